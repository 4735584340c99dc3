"""The two-unit series system with a Bayesian control chart."""

from .belief import Channels, channels_of, odds_growth
from .model import RESTART, SAMPLE, UNIT2_FAILURE
from .observations import Epochs
from .params import TwoUnitParams
from .problem import TwoUnit, TwoUnitEnv, TwoUnitVectorEnv

__all__ = [
    "RESTART",
    "SAMPLE",
    "UNIT2_FAILURE",
    "Channels",
    "Epochs",
    "TwoUnit",
    "TwoUnitEnv",
    "TwoUnitParams",
    "TwoUnitVectorEnv",
    "channels_of",
    "odds_growth",
]
