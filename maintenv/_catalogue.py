"""Registering the ids that each problem lists in its `ids.toml`.

They are data, so that `import maintenv` need not import the problems, nor numba with them.
`X-v0` is a paper's case, and `XHard-v0` is one where its simple rules fall short.
"""

import tomllib
from pathlib import Path

from ._registry import register

# The folders of envs/, in the order in which their ids are listed.
PROBLEMS = (
    "pv_string",
    "signal_site",
    "machining_center",
    "mission_inspection",
    "two_unit",
    "pv_string_long",
    "pomdp",
    "k_out_of_n",
    "site_fleet",
    "asset",
    "portfolio",
)


def register_all() -> None:
    """Register the ids of every problem in this package."""
    for problem in PROBLEMS:
        listing = Path(__file__).parent / "envs" / problem / "ids.toml"
        for env_id, arguments in tomllib.loads(listing.read_text(encoding="utf-8")).items():
            register(env_id, **arguments)
