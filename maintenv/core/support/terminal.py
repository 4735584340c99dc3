"""What reaches the user's terminal: bars of progress, and commands to paste into a shell.

Long work is silent, unless the caller has asked for bars with `show_progress`.
"""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from ..._text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_bars: ContextVar[Progress | None] = ContextVar("bars", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Draw a bar on standard error, if that is a terminal, for each task inside the block."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:  # some versions of rich print a blank line even for hidden bars
        yield
        return
    bars = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[status]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    token = _bars.set(bars)
    try:
        with bars:
            yield
    finally:
        _bars.reset(token)


@contextmanager
def task(description: str, total: float | None) -> Iterator[Callable[[float, str], None]]:
    """Yields `report(done, status)`, with `done` counting up to `total`."""
    bars = _bars.get()
    if bars is None:
        yield lambda done, status: None
        return
    bar = bars.add_task(printable(description), total=total, status="")
    try:
        yield lambda done, status: bars.update(bar, completed=done, status=status)
    finally:
        bars.remove_task(bar)


def command_line(words: Iterable[str]) -> str:
    """`words` quoted for cmd.exe on Windows, and for a POSIX shell elsewhere."""
    is_windows = sys.platform == "win32"
    return " ".join(map(_quoted_for_cmd if is_windows else shlex.quote, words))


def _quoted_for_cmd(word: str) -> str:
    quoted = subprocess.list2cmdline([word])
    if not re.search(r"[&|<>^%]", word):
        return quoted
    # A caret escapes only outside quotes, so the quotes get one too.
    return re.sub(r'[&|<>^%"]', r"^\g<0>", quoted)
