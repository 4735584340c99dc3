"""The wording of what was read, of notes on rows, and of faults in them."""

from collections.abc import Iterable
from typing import NamedTuple

from ...core import brief

_MOST_NAMES, _MOST_LINES = 25, 5


class Overview(NamedTuple):
    """What a table was taken to say, in phrases that a user can check at a glance."""

    assets: str
    failures: str  # how many, and what marked them
    survivors: str
    times: str  # their span and unit

    def lines(self) -> list[str]:
        return [f"{name.capitalize()}: {phrase}." for name, phrase in self._asdict().items()]


def counted(count: float, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Users' names, quoted, and not too many."""
    return _shortened([brief(name) for name in names], _MOST_NAMES)


def places(lines: list[int], word: str) -> str:
    """Such as "lines 3, 8, 9", where `word` is "line" or "row"."""
    return f"{word}{'' if len(lines) == 1 else 's'} {_shortened(lines, _MOST_LINES)}"


def _shortened(items: list[str] | list[int], most: int) -> str:
    shown = ", ".join(map(str, items[:most]))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown
