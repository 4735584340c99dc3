"""Show a command's answer, as tables or as JSON. Nothing that a user wrote is read as markup."""

import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import rich.box
import rich.table
import typer
from rich.console import Console
from rich.text import Text

from ..core import Table, cell_text, json_text, printable, show_progress

TEXT_WIDTH = 100
_PIPE_WIDTH = 160


class Answer(NamedTuple):
    data: dict[str, Any]
    blocks: Sequence[Table | str]
    status: int = 0


def run(as_json: bool, command: Callable[..., Answer], *arguments: Any) -> None:
    with redirect_stdout(sys.stderr), show_progress():  # a user's agent may print
        answer = command(*arguments)
    if as_json:
        print(json_text(answer.data))
    else:
        for block in answer.blocks:
            show(block)
    raise typer.Exit(answer.status)


def bullets(notes: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        TEXT_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return [wrapper.fill(note) for note in notes]


def show(block: Table | str) -> None:
    if isinstance(block, str):
        print("\n".join(map(printable, block.split("\n"))))
        return
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    rows = [[cell_text(cell) for cell in row] for row in block.rows]
    for index, name in enumerate(block.columns):
        is_numeric = all(_is_number(row[index]) for row in rows)
        table.add_column(
            Text(printable(name)), justify="right" if is_numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    console.print(Text(f"\n{printable(block.title)}", "bold"), table, sep="\n")
    if block.note:
        console.print(Text(printable(block.note)))


def _is_number(text: str) -> bool:
    try:
        float(text.removesuffix("%") or 0)
    except ValueError:
        return False
    return True
