"""The `maintenv` command. Each subcommand imports its work when it runs, to keep --help quick."""

import errno
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._errors import InputError
from .._text import printable
from .app import app

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 2 for bad input, 1 for any other failure and 130 for Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="maintenv")
    except InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail(cause, 1 if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EIO) else 2)
    except MemoryError:
        _fail("out of memory; choose smaller parameters", 1)


def _fail(message: str, status: int) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)
