"""Plain data that a problem hands to the shared renderers, reports and command line."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    """One way to tell situations apart, on a policy map.

    Attributes:
        name: What is told apart, with its unit. It is empty for an axis that is not used.
        labels: A label for each bin.
    """

    name: str
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Gauge:
    """One quantity of a scene, drawn as a pair of bars.

    Attributes:
        label: The quantity's name, with its unit.
        truth: Its true, hidden value.
        believed: The value that the agent expects.
        top: The value of a full bar. An empty one stands for 0.
    """

    label: str
    truth: float
    believed: float
    top: float


@dataclass(frozen=True)
class Scene:
    """One moment, for rendering.

    Attributes:
        caption: One line on what has just happened.
        gauges: The quantities to show. An episode's timeline follows the first.
    """

    caption: str
    gauges: tuple[Gauge, ...]


@dataclass(frozen=True)
class Table:
    """A table that the terminal and the report can both show.

    Attributes:
        title: The heading.
        columns: The name of each column.
        rows: The cells of each row. Numbers are rounded for display, and `None` is left blank.
        note: A remark below the table.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    note: str = ""
