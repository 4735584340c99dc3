"""Maintenance problems as Gymnasium environments. Importing this package registers their ids."""

from . import _catalogue, _checkout, _moved
from ._errors import InputError
from ._multiagent import parallel_env
from ._registry import env_ids, register

__all__ = ["InputError", "env_ids", "parallel_env", "register"]
__version__ = "0.2.0"

_checkout.expose_siblings()
_moved.keep_old_names()
_catalogue.register_all()
