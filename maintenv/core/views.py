"""Plain data that a problem hands to the shared renderers, reports and command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Metric:
    """A field of the step's outcome, added up over an evaluation and divided by `per`.

    "objective" treats it as the reward is treated: discounted, per unit of time, or per episode.
    """

    name: str
    field: str
    per: Literal["objective", "time", "step", "episode"]


@dataclass(frozen=True)
class Axis:
    """One way to tell situations apart: its name with the unit, and a label for each bin."""

    name: str
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Gauge:
    """A quantity from 0 to `top`: what it truly is, and what the agent expects it to be."""

    label: str
    truth: float
    believed: float
    top: float


@dataclass(frozen=True)
class Scene:
    """One moment, for rendering. An episode's timeline follows the first gauge."""

    caption: str
    gauges: tuple[Gauge, ...]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    note: str = ""
