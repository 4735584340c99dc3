"""Maintenance problems as Gymnasium environments. Importing this package registers their ids."""

from typing import TYPE_CHECKING, Any

from . import _catalogue, _checkout, _moved
from ._errors import InputError
from ._multiagent import parallel_env
from ._registry import env_ids, register

if TYPE_CHECKING:
    from .core import Simulator

__all__ = ["InputError", "Simulator", "env_ids", "parallel_env", "register"]
__version__ = "0.3.0"

_checkout.expose_siblings()
_moved.keep_old_names()
_catalogue.register_all()


def __getattr__(name: str) -> Any:
    """`core` loads numba, which `import maintenv` does not."""
    if name != "Simulator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .core import Simulator

    return Simulator
