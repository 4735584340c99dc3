"""Solvers that know a kind of model, and no problem."""

from .acceleration import accelerated
from .time_limit import NO_LIMIT, OutOfTime, TimeLimit

__all__ = ["NO_LIMIT", "OutOfTime", "TimeLimit", "accelerated"]
