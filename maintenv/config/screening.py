"""Faults that are best found in the text, before a parser misreads it or chokes on it.

Each check takes the `text` and its `code`: the same text with strings and comments masked, so
that offsets agree. The patterns are possessive, which keeps their time linear.
"""

import re

from .faults import MAX_DIGITS, MAX_NESTING, TOO_DEEP, TOO_MANY_DIGITS, ambiguous_comma, at_offset

COMMA_NUMBER = r"[-+]?[0-9][0-9.]*+(?:,[0-9][0-9.]*+)++(?:[eE][-+]?[0-9]++)?"

# A quote that is never closed still matches; the parser reports it.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*+"""
)
_STRAY_COMMAS = (
    # Where one value belongs: "rate = 0,07", "rate: 1,500.5" or "- 0,07".
    re.compile(rf"(?:[:=]|(?<!\S)-[ \t])[ \t]*+({COMMA_NUMBER})[ \t]*+(?:[,}}\]]|$)", re.MULTILINE),
    # In a list, before digits that no number starts with: "[0,07]" or "[12,000]".
    re.compile(r"[\[,;]\s*+([-+]?[0-9][0-9.]*+,0[0-9][0-9.]*+)"),
)
_FLAT_LIST = re.compile(r"\[([-+0-9.eE,;\s]*+)\]")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]++,[0-9]++(?:[eE][-+]?[0-9]++)?")
_LONG_NUMBER = re.compile(rf"(?<![\w.])[0-9](?:_?[0-9]){{{MAX_DIGITS}}}")


def mask(text: str) -> str:
    """`text` with each string overwritten by double quotes, and each comment by spaces."""
    return _STRING_OR_COMMENT.sub(
        lambda found: (" " if found[0][0] == "#" else '"') * len(found[0]), text
    )


def with_plain_spaces(text: str) -> str:
    """`text` with spaces for the no-break spaces, pasted from a web page, outside its strings."""
    if "\xa0" not in text:
        return text
    pairs = zip(text, mask(text), strict=True)
    return "".join(" " if in_code == "\xa0" else char for char, in_code in pairs)


def screen_numbers(text: str, code: str) -> None:
    """Refuse a comma that may be part of a number, and a number too long to convert."""
    for pattern in _STRAY_COMMAS:
        if found := pattern.search(code):
            raise at_offset(text, found.start(1), ambiguous_comma(found[1]))
    for found in _FLAT_LIST.finditer(code):
        if item := _decimal_comma_in(found[1]):
            raise at_offset(text, code.index(item, found.start()), ambiguous_comma(item))
    if found := _LONG_NUMBER.search(code):
        raise at_offset(text, found.start(), TOO_MANY_DIGITS)


def screen_brackets(text: str, code: str) -> None:
    """Refuse brackets so deep that a recursive parser would overflow its stack."""
    depth = 0
    for found in re.finditer(r"[\[\]{}]", code):
        depth += 1 if found[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise at_offset(text, found.start(), TOO_DEEP)


def _decimal_comma_in(flat_list: str) -> str | None:
    """The first item such as "0,5" in a list whose spacing says that it is one number."""
    items = [item.strip() for item in re.split(r",\s|;", flat_list.strip().removesuffix(","))]
    with_comma = [item for item in items if "," in item]
    if len(items) > 1 and with_comma and all(map(_DECIMAL_COMMA.fullmatch, with_comma)):
        return with_comma[0]
    return None
