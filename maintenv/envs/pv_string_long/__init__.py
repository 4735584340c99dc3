"""The PV string of real length, whose identical panels are counted by level."""

from .belief import Beliefs, note_inspection, note_maintenance, note_reading, note_start, posterior
from .dynamics import INSPECT, RUN, Dynamics
from .params import PVStringLongParams
from .problem import PVStringLong, PVStringLongEnv, PVStringLongVectorEnv
from .wear import Wear

__all__ = [
    "INSPECT",
    "RUN",
    "Beliefs",
    "Dynamics",
    "PVStringLong",
    "PVStringLongEnv",
    "PVStringLongParams",
    "PVStringLongVectorEnv",
    "Wear",
    "note_inspection",
    "note_maintenance",
    "note_reading",
    "note_start",
    "posterior",
]
