"""The largest model that is taken. docs/problems/pomdp.md states each limit."""

from ...core import InputError

MAX_FILE_BYTES = 50_000_000
MAX_COUNTS = {"states": 100_000, "actions": 10_000, "observations": 100_000}
MAX_ROWS = 2_000_000  # states times actions
MAX_ENTRIES = 10_000_000  # of the transitions, of the emissions, and of the rewards
MAX_HORIZON = 10_000
MAX_REWARD = 1e15


def check_size(**counts: int) -> None:
    """Refuse too many `states`, `actions` or `observations`. Any of them may be left out."""
    for kind, count in counts.items():
        if count > MAX_COUNTS[kind]:
            raise InputError(f"{count:,} {kind} are more than the limit of {MAX_COUNTS[kind]:,}")
    rows = counts.get("states", 1) * counts.get("actions", 1)
    if rows > MAX_ROWS:
        raise InputError(f"states times actions is {rows:,}, more than the limit of {MAX_ROWS:,}")


def check_entries(kind: str, count: int) -> None:
    """Refuse a table of `count` entries, before it is built."""
    if count > MAX_ENTRIES:
        raise InputError(
            f"the {kind} have {count:,} entries, more than the limit of {MAX_ENTRIES:,}"
        )
