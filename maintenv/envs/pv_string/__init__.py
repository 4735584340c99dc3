"""The PV string with two levels of inspection."""

from .dynamics import INSPECT, RUN, Dynamics
from .params import PVStringParams
from .problem import PVString, PVStringEnv, PVStringVectorEnv

__all__ = [
    "INSPECT",
    "RUN",
    "Dynamics",
    "PVString",
    "PVStringEnv",
    "PVStringParams",
    "PVStringVectorEnv",
]
