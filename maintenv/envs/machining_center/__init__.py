"""The machining center whose delay carries forward."""

from .kernel import NOTHING, OVERHAUL, REPAIR
from .observations import decode
from .params import MAX_DISCOUNT, MachiningCenterParams
from .problem import MachiningCenter, MachiningCenterEnv, MachiningCenterVectorEnv
from .production import delay_changes, delay_unit

__all__ = [
    "MAX_DISCOUNT",
    "NOTHING",
    "OVERHAUL",
    "REPAIR",
    "MachiningCenter",
    "MachiningCenterEnv",
    "MachiningCenterParams",
    "MachiningCenterVectorEnv",
    "decode",
    "delay_changes",
    "delay_unit",
]
