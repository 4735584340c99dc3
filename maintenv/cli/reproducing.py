"""`maintenv reproduce`."""

from collections import Counter
from pathlib import Path
from typing import Any

from .._registry import env_ids
from ..core import InputError, Table, holder_of, task
from ..evaluation import PaperTable, drawings_of, paper_of
from .inputs import check_writable
from .output import Answer
from .solving import save_plot


def reproduce_papers(name: str | None, folder: Path | None = None) -> Answer:
    """The status is 1 if a figure differs for no documented reason. Plots go into `folder`."""
    problems = [holder_of(env_id).problem for env_id in ([name] if name else env_ids())]
    drawings = {
        folder / f"{stem}.png": draw
        for problem in problems
        if folder
        for stem, draw in drawings_of(problem).items()
    }
    if folder and not drawings:
        raise InputError(
            f"--figures: no plots of a paper are held for {type(problems[0]).__name__}"
        )
    for path in drawings:
        check_writable(path, ".png")

    blocks: list[Table | str] = []
    papers: list[dict[str, Any]] = []
    verdicts: Counter[str] = Counter(matches=0, differs=0, unexpected=0)
    for problem_name, problem in {type(each).__name__: each for each in problems}.items():
        paper = paper_of(problem)
        if paper is None:
            if name:
                raise InputError(f"no published tables are held for {problem_name}")
            continue
        citation, lazy_tables = paper
        if any(each["citation"] == citation for each in papers):  # two problems may share a paper
            continue
        with task(f"recomputing {problem_name}", None):
            tables = list(lazy_tables)
        verdicts.update(figure.verdict for table in tables for figure in table.figures)
        blocks += [f"\n== {problem_name} ==\n{citation}"]
        blocks += [block for table in tables for block in _shown(table)]
        stored = [_as_json(table) for table in tables]
        papers.append({"problem": problem_name, "citation": citation, "tables": stored})
    blocks.append(
        f"\n{verdicts['matches']} figures match, {verdicts['differs']} differ for a documented "
        f"reason, and {verdicts['unexpected']} differ unexpectedly."
    )
    for path, draw in drawings.items():
        with task(f"drawing {path.name}", None):
            save_plot(draw, path)
        blocks.append(f"Wrote {path}")
    data = {"papers": papers, **verdicts, "plots": [str(path) for path in drawings]}
    return Answer(data, blocks, 1 if verdicts["unexpected"] else 0)


def _shown(table: PaperTable) -> list[Table | str]:
    """Each reason is given once, under the table."""
    differing = (figure.reason for figure in table.figures if figure.verdict == "differs")
    marks = {reason: f"({index})" for index, reason in enumerate(dict.fromkeys(differing), 1)}
    rows = []
    for figure in table.figures:
        mark = f" {marks[figure.reason]}" if figure.verdict == "differs" else ""
        rows.append((figure.label, figure.published, figure.recomputed, figure.verdict + mark))
    columns = ("figure", "published", "recomputed", "verdict")
    reasons = [f"{mark} {reason}" for reason, mark in marks.items()]
    return [Table(table.title, columns, rows, table.note), *reasons]


def _as_json(table: PaperTable) -> dict[str, Any]:
    figures = [{**vars(figure), "verdict": figure.verdict} for figure in table.figures]
    return {"title": table.title, "note": table.note, "figures": figures}
