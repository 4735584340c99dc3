"""The wording of notes on rows, and of faults in them."""

from collections.abc import Iterable

import numpy as np

from ...core import Ints, brief

_MOST_LISTED = 25


def counted(count: float, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Users' names, quoted, and not too many."""
    return _shortened([brief(name) for name in names])


def places(lines: Ints, word: str) -> str:
    """Such as "lines 3, 8, 9", where `word` is "line" or "row"."""
    distinct = np.unique(lines).tolist()
    return f"{word}{'' if len(distinct) == 1 else 's'} {_shortened(distinct)}"


def _shortened(items: list[str] | list[int]) -> str:
    shown = ", ".join(map(str, items[:_MOST_LISTED]))
    more = len(items) - _MOST_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown
