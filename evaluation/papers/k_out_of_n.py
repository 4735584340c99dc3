"""The 13 brackets that Bhustali et al. give for the least cost, beside ours."""

from collections.abc import Iterator
from typing import Any

from maintenv.agents import solve
from maintenv.core import task
from maintenv.envs.k_out_of_n import KOutOfNEnv

from .figures import BracketFigure, PaperTable, published

_NOTE = (
    "Both brackets are proven, so they match if they overlap. Each is followed by its width, as a "
    "share of its upper end. Ours are the planner's defaults, which stop at a width of 1%."
)


def tables() -> Iterator[PaperTable]:
    rows, figures = published("k_out_of_n")["brackets"], []
    with task("Bounding each system's least cost", len(rows)) as report:
        for row in rows:
            figures.append(bracket_of(row))
            report(len(figures), "")
    yield PaperTable("Bounds on the least expected cost", figures, _NOTE)


def bracket_of(row: dict[str, Any]) -> BracketFigure:
    params = {name: value for name, value in row.items() if name != "cost"}
    planner = solve(KOutOfNEnv(**params))
    label = "{k} of {components}, setup {setup_cost}, failure {failure_cost}".format(**params)
    return BracketFigure.of(label, tuple(row["cost"]), (-planner.upper, -planner.lower))
