"""The k-out-of-n system with imperfect inspection and replacement."""

from .actions import CHOICES, INSPECT, NOTHING, REPLACE, join_actions, split_actions
from .belief import down_chance, update_belief
from .model import NO_REPORT, Model
from .observations import MAX_COUNTED_STEPS
from .params import KOutOfNParams
from .problem import KOutOfN, KOutOfNEnv, KOutOfNVectorEnv

__all__ = [
    "CHOICES",
    "INSPECT",
    "MAX_COUNTED_STEPS",
    "NOTHING",
    "NO_REPORT",
    "REPLACE",
    "KOutOfN",
    "KOutOfNEnv",
    "KOutOfNParams",
    "KOutOfNVectorEnv",
    "Model",
    "down_chance",
    "join_actions",
    "split_actions",
    "update_belief",
]
