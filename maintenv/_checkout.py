"""Importing from a checkout, where three of the subpackages lie beside this folder.

An installed wheel has them inside it, and needs none of this.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE_FOLDER = Path(__file__).parent
_SIBLINGS = ("maintenv.agents", "maintenv.evaluation", "maintenv.training")


class _SiblingFinder:
    """Finds the siblings in the checkout's root, and none of the other folders there."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in _SIBLINGS:
            return None
        return PathFinder.find_spec(name, [str(_PACKAGE_FOLDER.parent)])


def expose_siblings() -> None:
    """Make the siblings importable as subpackages, if this is a checkout."""
    if not (_PACKAGE_FOLDER / "agents").is_dir():
        # First in line, or an editable install of another checkout would answer with its own.
        sys.meta_path.insert(0, _SiblingFinder())
