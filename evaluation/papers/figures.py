"""A published figure beside ours.

Each problem has a module here, named as its package under `maintenv.envs`, whose `tables()`
yields `PaperTable`s. The published figures are in the TOML file of the same name, with a
`citation`.
"""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, Literal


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


@dataclass(frozen=True)
class PaperTable:
    title: str
    figures: Sequence[Figure]
    note: str = ""


def published(problem_package: str) -> dict[str, Any]:
    source = resources.files(__package__) / f"{problem_package}.toml"
    return tomllib.loads(source.read_text("utf-8"))
