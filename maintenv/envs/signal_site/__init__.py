"""The signal-based multi-component site."""

from .belief import leave_green_probability, log_masses, normalised
from .model import GREEN, RED, YELLOW
from .observations import decode
from .params import SignalSiteParams
from .problem import SignalSite, SignalSiteEnv, SignalSiteVectorEnv

__all__ = [
    "GREEN",
    "RED",
    "YELLOW",
    "SignalSite",
    "SignalSiteEnv",
    "SignalSiteParams",
    "SignalSiteVectorEnv",
    "decode",
    "leave_green_probability",
    "log_masses",
    "normalised",
]
