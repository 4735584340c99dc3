"""From a path to text, whatever the encoding and the line endings."""

import codecs
import os
import re
import select
import stat
import time
from io import FileIO
from pathlib import Path

from .._errors import InputError
from .faults import MAX_FILE_BYTES, MAX_WAIT_SECONDS, at_offset

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CHUNK_BYTES = 2**16
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path) -> str:
    """The text of `path`, with "\\n" for every line ending and no byte-order mark."""
    text = decode(read_bytes(path, MAX_FILE_BYTES)).lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    refuse_control_characters(text)
    return text


def refuse_control_characters(text: str) -> None:
    if found := _NOT_TEXT.search(text):
        raise at_offset(text, found.start(), f"not plain text (it holds {found[0]!r})")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        with open(path, "rb", buffering=0, opener=_open_at_once) as file:
            status = os.fstat(file.fileno())
            is_stream = not stat.S_ISREG(status.st_mode)
            deadline = time.monotonic() + MAX_WAIT_SECONDS
            data = bytearray()
            while max(len(data), status.st_size) <= limit:
                chunk = _read_stream(file, deadline) if is_stream else file.read(_CHUNK_BYTES)
                if chunk == b"":
                    return bytes(data)
                data += chunk or b""
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    raise InputError(f"larger than the limit of {limit:,} bytes")


def _open_at_once(path: str, flags: int) -> int:
    """Opening a named pipe would otherwise wait for a writer, perhaps for ever."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


def _read_stream(file: FileIO, deadline: float) -> bytes | None:
    """The next bytes of a pipe or device: empty at its end, and None if none have come yet."""
    left = deadline - time.monotonic()
    if left <= 0 or not _wait_for_data(file, left):
        raise InputError(
            f"this pipe or device did not end within the limit of {MAX_WAIT_SECONDS:g} seconds"
        )
    return file.read(_CHUNK_BYTES)


def _wait_for_data(file: FileIO, seconds: float) -> bool:
    try:
        return bool(select.select([file.fileno()], [], [], seconds)[0])
    except OSError:  # Windows watches only sockets; there the read itself waits for the writer
        return True


def decode(data: bytes) -> str:
    """The text in UTF-8, UTF-16, UTF-32 or Windows-1252, whichever `data` is."""
    encodings = likely_encodings(data)
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
    raise InputError(f"line {line}: not text in {' or '.join(encodings)}; save it as UTF-8")


def likely_encodings(data: bytes) -> tuple[str, ...]:
    """The encodings that `data` may be in, the likeliest first."""
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even_zeros, odd_zeros = data[::2].count(0), data[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(data) / 16:
        return ("UTF-16-BE" if even_zeros > odd_zeros else "UTF-16-LE",)
    # A stray byte in a UTF-8 file must not garble all its other accents.
    as_utf8 = data.decode("utf-8", "replace")
    accents = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    return ("UTF-8",) if accents > 2 * as_utf8.count("\ufffd") else ("UTF-8", "Windows-1252")
