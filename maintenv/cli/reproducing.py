"""`maintenv reproduce`."""

from collections import Counter
from typing import Any

from .._registry import env_ids
from ..core import InputError, Table, holder_of, task
from ..evaluation import PaperTable, paper_of
from .output import Answer


def reproduce_papers(name: str | None) -> Answer:
    """The status is 1 if a figure differs for no documented reason."""
    problems = [holder_of(env_id).problem for env_id in ([name] if name else env_ids())]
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
    return Answer({"papers": papers, **verdicts}, blocks, 1 if verdicts["unexpected"] else 0)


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
