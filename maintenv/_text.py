"""Text for people: users' text stays text, and numbers show the digits that mean something."""

import csv
import io
import json
import math
from collections.abc import Iterable
from typing import Any


def printable(text: str) -> str:
    """`text` with control characters, such as a terminal's escape codes, written out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def number(value: float, digits: int = 7) -> str:
    """`value` to `digits` significant digits, with no exponent for sums of money."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e18 else f"{value + 0.0:.{digits}g}"


def with_margin(value: float, margin: float) -> tuple[str, str]:
    """`value` and `margin`, both rounded where the margin has two significant digits."""
    if not margin > 1e-9 * abs(value):  # zero, rounding noise or unknown
        return number(value), "unknown" if math.isnan(margin) else "0"
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{value:.{decimals}f}", f"{margin:.{decimals}f}"


def cell_text(cell: str | float | None) -> str:
    """A table's cell, as the terminal and the report show it."""
    if cell is None:
        return ""
    return printable(cell) if isinstance(cell, str) else number(cell)


def json_text(value: Any, indent: int | None = None) -> str:
    """Strict JSON: NumPy's numbers become Python's, and NaN and infinity become null."""
    loose = json.dumps(value, default=lambda array: array.tolist())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=indent)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """It starts with a byte order mark, without which Excel garbles accented names."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return f"\ufeff{text.getvalue()}"


def _as_text(name: str) -> str:
    """A spreadsheet would run a name such as "=A1" as a formula."""
    return f"'{printable(name)}" if name.startswith(("=", "+", "-", "@")) else printable(name)
