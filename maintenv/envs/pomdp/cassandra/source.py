"""From a path to a model's text, whatever the encoding of its comments."""

import re
from pathlib import Path
from typing import NamedTuple

from ....config.source import likely_encodings, read_bytes
from ..limits import MAX_FILE_BYTES

# The format has no horizon, so our own files state theirs in a comment.
HORIZON_COMMENT = "# maintenv horizon:"
_HORIZON = re.compile(rf"^{HORIZON_COMMENT}[ \t]*([0-9]{{1,9}})[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_UNDECODED = re.compile("[\udc80-\udcff]")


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
