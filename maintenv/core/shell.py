"""Commands that a user can paste into the shell of their own system."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """`words` quoted for cmd.exe on Windows, and for a POSIX shell elsewhere."""
    is_windows = sys.platform == "win32"
    return " ".join(map(_quoted_for_cmd if is_windows else shlex.quote, words))


def _quoted_for_cmd(word: str) -> str:
    quoted = subprocess.list2cmdline([word])
    if not re.search(r"[&|<>^%]", word):
        return quoted
    # A caret escapes only outside quotes, so the quotes get one too.
    return re.sub(r'[&|<>^%"]', r"^\g<0>", quoted)
