"""Maintenance problems as Gymnasium environments. Importing this package registers their ids."""

from pathlib import Path as _Path

from . import _catalogue
from ._errors import InputError
from ._registry import env_ids, register

__all__ = ["InputError", "env_ids", "register"]
__version__ = "0.1.0"

# In a checkout, agents/, evaluation/ and training/ lie beside this folder instead of inside it.
if not (_Path(__file__).parent / "agents").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

_catalogue.register_all()
