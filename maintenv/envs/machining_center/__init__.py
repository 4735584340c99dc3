"""The machining center whose delay carries forward."""

from .encoding import Situation, decode
from .kernel import NOTHING, OVERHAUL, REPAIR
from .params import MAX_DISCOUNT, MAX_HORIZON, MachiningCenterParams
from .problem import MachiningCenter, MachiningCenterEnv, MachiningCenterVectorEnv
from .schedule import delay_changes, delay_unit

__all__ = [
    "MAX_DISCOUNT",
    "MAX_HORIZON",
    "NOTHING",
    "OVERHAUL",
    "REPAIR",
    "MachiningCenter",
    "MachiningCenterEnv",
    "MachiningCenterParams",
    "MachiningCenterVectorEnv",
    "Situation",
    "decode",
    "delay_changes",
    "delay_unit",
]
