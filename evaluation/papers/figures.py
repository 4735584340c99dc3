"""A published figure beside ours.

Each problem has a module here, named as its package under `maintenv.envs`, whose `tables()`
yields `PaperTable`s. The published figures are in the TOML file of the same name, with a
`citation`.
"""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, Literal, Self

from maintenv.core import number


@dataclass(frozen=True)
class Figure:
    """`reason` documents a known difference; one without a reason fails the reproduction."""

    label: str
    published: float | str
    recomputed: float | str
    tolerance: float = 0.0  # absolute; usually half a unit of the last printed digit
    reason: str = ""

    @property
    def verdict(self) -> Literal["matches", "differs", "unexpected"]:
        if isinstance(self.published, str) or isinstance(self.recomputed, str):
            matches = self.published == self.recomputed
        else:
            matches = abs(self.published - self.recomputed) <= self.tolerance
        if matches:
            return "matches"
        return "differs" if self.reason else "unexpected"


@dataclass(frozen=True, kw_only=True)
class BracketFigure(Figure):
    """Two pairs of proven bounds on one number. They match if they overlap."""

    published_bounds: tuple[float, float]
    recomputed_bounds: tuple[float, float]

    @classmethod
    def of(cls, label: str, theirs: tuple[float, float], ours: tuple[float, float]) -> Self:
        shown = (
            f"{number(low, 6)} to {number(high, 6)} ({(high - low) / high:.2%})"
            for low, high in (theirs, ours)
        )
        return cls(label, next(shown), next(shown), published_bounds=theirs, recomputed_bounds=ours)

    @property
    def verdict(self) -> Literal["matches", "differs", "unexpected"]:
        lows, highs = zip(self.published_bounds, self.recomputed_bounds, strict=True)
        return "matches" if max(lows) <= min(highs) else "unexpected"


@dataclass(frozen=True)
class PaperTable:
    title: str
    figures: Sequence[Figure]
    note: str = ""


def published(problem_package: str) -> dict[str, Any]:
    source = resources.files(__package__) / f"{problem_package}.toml"
    return tomllib.loads(source.read_text("utf-8"))
