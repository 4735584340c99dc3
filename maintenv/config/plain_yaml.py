"""YAML as plain JSON values, built from PyYAML's events.

PyYAML's own loader follows YAML 1.1, in which 7e-2 is text, 010 is 8, 1:30 is 90 and "no" is
false, and it lets a repeated key win in silence. Here a bare word is a decimal number, true,
false or null, and otherwise text. A parameter that wants a number or a switch still takes "010"
or "no", and a name stays as it was written.
"""

import math
import re
from typing import Any

import yaml

from .._errors import InputError, brief
from .faults import MAX_ALIAS_CHARACTERS, MAX_DIGITS, MAX_NESTING, TOO_DEEP, given_twice, on_line
from .screening import mask, screen_numbers

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WHOLE = re.compile(rf"[-+]?(0|[1-9](_?[0-9]){{0,{MAX_DIGITS}}})")
_REAL = re.compile(
    r"[-+]?(?=.*[.eE])([0-9]++(_[0-9]++)*+(\.[0-9]*+)?|\.[0-9]++)([eE][-+]?[0-9]++)?"
)
_WORDS = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys((".inf", "+.inf"), math.inf),
    "-.inf": -math.inf,
    ".nan": math.nan,
    "true": True,
    "false": False,
}
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("!", _STANDARD + "str")
_VALUE_TAGS = tuple(_STANDARD + kind for kind in ("int", "float", "bool", "null", "seq", "map"))


def parse_yaml(text: str) -> Any:
    screen_numbers(text, mask(text))
    try:
        return _Builder(text).only_document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, (error.context, error.problem)))
        if "nesting depth" in cause:  # some versions of libyaml meet their own limit first
            raise on_line(text, line, TOO_DEEP) from None
        if re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            cause = "indent with spaces, not tabs"
        raise on_line(text, line, f"not valid YAML ({cause[:200]})") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML ({brief(str(error))})") from None


def bare_value(word: str) -> Any:
    """What `word` means without quotes."""
    if _WHOLE.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word)
    return _WORDS.get(word.lower(), word)


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events = yaml.parse(text, _LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}  # each one's value, and size in characters
        self._written_size = 0
        self._alias_size = 0

    def only_document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if document is not None:
                    raise self._fault(event, "a second document starts here; keep to one")
                document = value
        return document

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None and event.tag not in _TEXT_TAGS + _VALUE_TAGS:
            tag = event.tag.replace(_STANDARD, "!!")
            raise self._fault(event, f"the tag {brief(tag)} is not supported; write a plain value")
        self._anchors.pop(event.anchor, None)
        size_before = self._written_size + self._alias_size
        self._written_size += 1 + len(getattr(event, "value", ""))
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag in _TEXT_TAGS or (event.style and event.tag is None)
            value = event.value if is_text else bare_value(event.value)
        elif depth >= MAX_NESTING:
            raise self._fault(event, TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in iter(self._next_inside, None)]
        else:
            value = self._table(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._written_size + self._alias_size - size_before
        return value

    def _next_inside(self) -> Any:
        """The start of the next item in a list or table, or None at its end."""
        event = next(self._events)
        return None if isinstance(event, yaml.CollectionEndEvent) else event

    def _table(self, depth: int) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for event in iter(self._next_inside, None):
            key = self._value(event, depth)
            key = getattr(event, "value", key)  # as written, even if it looks like a number
            if not isinstance(key, str):
                raise self._fault(event, "a key should be a name")
            if key in table:
                raise self._fault(event, given_twice(key))
            table[key] = self._value(next(self._events), depth)
            if ":" in key and table[key] is None:
                raise self._fault(event, f"put a space after the colon in {brief(key)}")
            if key == "<<":
                table[key] = self._merged(event, table[key])
        inherited: dict[str, Any] = table.pop("<<", {})
        return inherited | table

    def _merged(self, event: Any, sources: Any) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for source in reversed(sources) if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise self._fault(event, "'<<' takes a table, or a list of tables")
            merged |= source
        return merged

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            cause = f"the alias {brief(event.anchor)} comes before its anchor, or inside it"
            raise self._fault(event, cause)
        value, size = self._anchors[event.anchor]
        self._alias_size += size
        if self._alias_size > MAX_ALIAS_CHARACTERS:
            cause = f"aliases expand past the limit of {MAX_ALIAS_CHARACTERS:,} characters"
            raise self._fault(event, cause)
        return value

    def _fault(self, event: Any, cause: str) -> InputError:
        return on_line(self._text, event.start_mark.line + 1, cause)
