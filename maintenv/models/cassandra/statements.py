"""A model's text, cut into statements such as `T: listen : left : left 1.0`.

Line breaks mean nothing in the format. A statement starts at each word that has a colon after it
and none before it, and runs to the next. So a state may even be called `T` or `start`.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...config.source import likely_encodings, read_bytes
from ...core import InputError, brief
from ..matrices import MAX_FILE_BYTES

# The format has no horizon, so our own files state theirs in a comment.
HORIZON_COMMENT = "# maintenv horizon:"
_HORIZON = re.compile(rf"^{HORIZON_COMMENT}[ \t]*([0-9]{{1,9}})[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_UNDECODED = re.compile("[\udc80-\udcff]")

_WORD = re.compile(r"[^\s:]+|:")
# The format lets a number follow a wildcard at once, as in `R:*:*:*:*-1`.
_STAR_AND_NUMBER = re.compile(r"(:\s*+\*)(?=[-+.\d])")
# A keyword, its colon, and each further word that a colon follows. Nothing here backtracks.
_HEAD = re.compile(
    r"(?<![^\s:])(?:(?i:start\s++(?:in|ex)clude)|[^\s:]++)\s*+:(?:\s*+[^\s:]++\s*+:)*+"
)


class Source(NamedTuple):
    """A file's text without its comments, on the same lines, and the horizon that it states."""

    text: str
    horizon: int | None


def read_source(path: Path) -> Source:
    """Read `path`. Raises an `InputError` if it cannot be read, or is too large."""
    data = read_bytes(path, MAX_FILE_BYTES)
    encoding = likely_encodings(data)[0]
    text = data.decode(encoding, "surrogateescape" if encoding == "UTF-8" else "replace")
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    stated = _HORIZON.search(text)
    text = _COMMENT.sub("", text)
    if _UNDECODED.search(text):  # not only the comments are in an older encoding
        text = text.encode("utf-8", "surrogateescape").decode("Windows-1252", "replace")
    return Source(text, int(stated[1]) if stated else None)


def line_of(text: str, offset: int, word: int = 0) -> int:
    """The line of a statement's `word`-th word, where the statement starts at `offset`."""
    found = next(islice(_WORD.finditer(text, offset), word, None), None)
    return text.count("\n", 0, found.start() if found else offset) + 1


class Statement(NamedTuple):
    """One statement. Lines are counted only for a fault, which keeps reading quick.

    Attributes:
        text: The whole file.
        offset: Where in `text` the statement starts.
        words: Its words, of which each colon is one.
    """

    text: str
    offset: int
    words: list[str]

    def fault(self, message: object, word: int = 0) -> InputError:
        """The error for a fault at the statement's `word`-th word."""
        return InputError(f"line {line_of(self.text, self.offset, word)}: {message}")

    def numbers(self, first: int, low: float, high: float, expected: str) -> list[float]:
        """The words from `first` on, as numbers from `low` to `high`. `expected` says so."""
        numbers, sign = [], ""
        for place, word in enumerate(self.words[first:], first):
            # The format lets a sign stand apart from its number.
            if word in ("+", "-") and not sign and place + 1 < len(self.words):
                sign = word
                continue
            number = _number(sign + word)
            if not low <= number <= high:
                hint = "; write a decimal point, and only spaces between numbers" * ("," in word)
                raise self.fault(f"expected {expected} (got {brief(sign + word)}){hint}", place)
            numbers.append(number)
            sign = ""
        return numbers


def _number(word: str) -> float:
    """`word` as a number, or NaN if it is none."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def spaced(text: str) -> str:
    """`text` with a space between each wildcard and a number that touches it."""
    return _STAR_AND_NUMBER.sub(r"\1 ", text)


def statements_of(text: str) -> Iterator[Statement]:
    """The statements of `text`, which has no comments. Words before the first one form one too."""
    start = 0
    for head in _HEAD.finditer(text):
        if words := _words(text[start : head.start()]):
            yield Statement(text, start, words)
        start = head.start()
    if words := _words(text[start:]):
        yield Statement(text, start, words)


def _words(text: str) -> list[str]:
    return text.replace(":", " : ").split()
