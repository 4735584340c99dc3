"""From the text of cells to numbers and dates. What could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

import dateutil.parser

from ..._errors import InputError, brief

# What people and spreadsheets write for "no value". A spreadsheet's errors start with "#".
_BLANKS = frozenset(("", "-", "--", "?", ".", "na", "n/a", "n.a.", "nan", "none", "null", "nil"))
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2014", "-"))
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")

_EXPONENT = r"([eE][-+]?\d+)?"
_WRITTEN_WITH = {
    "point": re.compile(rf"[-+]?([1-9]\d{{0,2}}(,\d{{3}})+|\d+|(?=\.\d))(\.\d*)?{_EXPONENT}"),
    "comma": re.compile(rf"[-+]?([1-9]\d{{0,2}}(\.\d{{3}})+|\d+|(?=,\d))(,\d*)?{_EXPONENT}"),
}

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?((?:[ T].*)?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d),?((?:[ T].*)?)")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_FIRST_SHORT_YEAR = 1969  # of those written with two digits, as in POSIX
_EPOCH = datetime(1970, 1, 1)


class CellError(InputError):
    """A cell that cannot be read. The sheet adds the line on which `text` stands."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"{brief(text)} {cause}")
        self.text = text


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and dashes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def is_blank(text: str) -> bool:
    return plain(text).lower() in _BLANKS or _SPREADSHEET_ERROR.fullmatch(text) is not None


def _unspaced(text: str) -> str:
    text = plain(text)
    if negative := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    return re.sub("[ '\u2019]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def possible_marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number: both for "12" and "1,234", none for "a"."""
    digits = _unspaced(text)
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]


def proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for text in texts:
        if ("," in text or "." in text) and len(marks := possible_marks(text)) == 1:
            return marks[0]
    return None


def number_of(text: str, mark: str | None) -> float:
    """The number in a cell, or NaN if it is blank. `mark` settles a number such as 1,234."""
    digits, marks = _unspaced(text), possible_marks(text)
    if not marks:
        if is_blank(text):
            return math.nan
        raise CellError(text, "is not a number")
    if len(marks) == 1:
        mark = marks[0]
    elif mark is None and ("," in digits or "." in digits):
        raise CellError(
            text,
            "could have a decimal mark or a thousands separator; give --option decimal=comma "
            "or --option decimal=point",
        )
    if mark == "comma":
        value = float(digits.replace(".", "").replace(",", "."))
    else:
        value = float(digits.replace(",", ""))
    if math.isinf(value):
        raise CellError(text, "is too large")
    return value


def are_dates(texts: Iterable[str]) -> bool:
    """Whether a column of times holds dates. Its first filled cell tells, but for 20240131."""
    filled = (text for text in texts if not is_blank(text))
    first = next(filled, "0")
    if _COMPACT_DATE.fullmatch(first):
        return all(map(_COMPACT_DATE.fullmatch, filled))
    return not possible_marks(first)


def proven_order(texts: Iterable[str]) -> str | None:
    """ "dmy" or "mdy", if a date has a day above 12. Dates with points have the day first."""
    by_custom = None
    for text in texts:
        if found := _YEAR_LAST.fullmatch(plain(text)):
            if max(int(found[1]), int(found[3])) > 12:
                return "dmy" if int(found[1]) > 12 else "mdy"
            by_custom = "dmy" if found[2] == "." else by_custom
    return by_custom


def seconds_of(texts: Iterable[str], order: str | None) -> list[float]:
    """Each date as seconds since 1970, or NaN if it is blank."""
    seconds = []
    zoned = None  # whether the dates so far name their time zone
    for text in texts:
        if is_blank(text):
            seconds.append(math.nan)
            continue
        moment = _date_of(text, order)
        if zoned is not None and zoned != (moment.tzinfo is not None):
            raise CellError(text, "differs from the dates before it: all or none need a time zone")
        zoned = moment.tzinfo is not None
        seconds.append((moment - (_EPOCH.replace(tzinfo=UTC) if zoned else _EPOCH)).total_seconds())
    return seconds


def _date_of(text: str, order: str | None) -> datetime:
    written = plain(text)
    if found := _YEAR_LAST.fullmatch(written):
        first, _, second, year, clock = found.groups()
        if order is None and int(first) != int(second):
            raise CellError(
                text,
                "could have the day or the month first; give --option date_order=dmy or "
                "--option date_order=mdy",
            )
        day, month = (second, first) if order == "mdy" else (first, second)
        if len(year) == 2:
            year = _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
        written = f"{year}-{month:0>2}-{day:0>2}{clock}"
    elif found := _YEAR_FIRST.fullmatch(written):
        year, month, day, clock = found.groups()
        written = f"{year}-{month:0>2}-{day or 1:0>2}{clock}"
    if found and int(month) > 12:
        raise CellError(text, f"is not a date: it would be in month {month}")
    try:
        return datetime.fromisoformat(written)
    except ValueError:
        return _date_in_words(text, written)


def _date_in_words(text: str, written: str) -> datetime:
    """dateutil fills in what a date lacks, so two readings with other defaults must agree."""
    try:
        one, other = (
            dateutil.parser.parse(written, default=datetime(2000 + step, 1 + step, 1))
            for step in (0, 4)
        )
    except (ValueError, OverflowError):
        raise CellError(text, "is not a date or a number") from None
    if one != other or possible_marks(text):
        raise CellError(text, "is not a whole date, with its year")
    return one
