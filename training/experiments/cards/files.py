"""A card as one self-contained HTML page, and as the CSV, LaTeX and PDF files of a paper."""

import io
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from maintenv.core import Table, cell_text, csv_text, new_figure, write_atomically
from maintenv.evaluation import picture, rendered

from .section import Card, Rows, Section

_PROFILES_SIZE = (6.0, 3.8)
_LATEX_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row, it would open a length
    "*": "{*}",
}


def write_page(path: Path, card: Card, sections: Sequence[Section]) -> None:
    source = (resources.files(__package__) / "card.html").read_text("utf-8")
    pictures = [
        (
            each,
            picture(each.draw_curves, *each.size_of_curves),
            picture(each.draw_profiles, *_PROFILES_SIZE),
        )
        for each in sections
    ]
    write_atomically(path, rendered(source, card=card, sections=pictures))


def write_tables_and_figures(folder: Path, card: Card, sections: Sequence[Section]) -> None:
    """The CSV files hold the numbers in full, and the LaTeX tables as the page shows them."""
    write_atomically(folder / "runs.csv", _csv_of(card.runs))
    write_atomically(folder / "curves.csv", _csv_of(card.curves))
    for section in sections:
        start = folder / section.name
        write_atomically(Path(f"{start}-scores.csv"), csv_text(section.score_figures()))
        by_id = ("id", "learner", "median_relative_gap", "worst_relative_gap", "median_gap_share")
        write_atomically(Path(f"{start}-ids.csv"), csv_text([by_id, *section.figures_by_id()]))
        write_atomically(Path(f"{start}-scores.tex"), _latex(section.scores()))
        write_atomically(Path(f"{start}-ids.tex"), _latex(section.by_id()))
        for name, draw, size in (
            ("curves", section.draw_curves, section.size_of_curves),
            ("profiles", section.draw_profiles, _PROFILES_SIZE),
        ):
            content = io.BytesIO()
            with new_figure(*size) as figure:
                draw(figure)
                figure.savefig(content, format="pdf", metadata={"CreationDate": None})
            write_atomically(Path(f"{start}-{name}.pdf"), content.getvalue())


def _csv_of(rows: Rows) -> str:
    columns = list(rows[0]) if rows else ["track", "env", "seed", "steps", "relative_gap"]
    return csv_text([columns, *([row.get(name) for name in columns] for row in rows)])


def _latex(table: Table) -> str:
    """A `tabular` that needs no package."""

    def line(cells: Sequence[str | float | None]) -> str:
        return " & ".join(_escaped(cell_text(cell)) for cell in cells) + r" \\"

    lines = [r"\hline", line(table.columns), r"\hline", *map(line, table.rows), r"\hline"]
    opening = r"\begin{tabular}{" + "l" * len(table.columns) + "}"
    return "\n".join([opening, *lines, r"\end{tabular}", ""])


def _escaped(text: str) -> str:
    special = r"[\\~^<>|\[*&%$#_{}]"
    return re.sub(special, lambda found: _LATEX_COMMANDS.get(found[0], "\\" + found[0]), text)
