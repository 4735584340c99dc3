"""One asset that ages or wears, and may be inspected, treated or replaced."""

from .dynamics import INSPECT, WAIT, Dynamics
from .observations import Knowledge
from .params import AssetKind, AssetParams, Treatment
from .problem import Asset, AssetEnv, AssetVectorEnv

__all__ = [
    "INSPECT",
    "WAIT",
    "Asset",
    "AssetEnv",
    "AssetKind",
    "AssetParams",
    "AssetVectorEnv",
    "Dynamics",
    "Knowledge",
    "Treatment",
]
