"""This is in `compatibility`."""

from .compatibility import check_compatible as check_fit

__all__ = ["check_fit"]
