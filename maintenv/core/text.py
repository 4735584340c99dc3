"""Users' text stays text, wherever it is shown."""


def printable(text: str) -> str:
    """`text` with control characters, such as a terminal's escape codes, written out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def number(value: float, digits: int = 7) -> str:
    """`value` to `digits` significant digits, with no exponent for sums of money."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e18 else f"{value + 0.0:.{digits}g}"
