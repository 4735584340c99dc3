"""Asking any agent for its actions: a function, a torch module or an object with `predict`."""

from .copying import Copier, UncopyableError, global_generators_restored
from .making import after_probing, player_for, require_playable, shares_draws
from .player import Memory, Player, batch_of, raised_by_agent, rows_of, wrong_answer
from .torch_modules import is_torch_module

__all__ = [
    "Copier",
    "Memory",
    "Player",
    "UncopyableError",
    "after_probing",
    "batch_of",
    "global_generators_restored",
    "is_torch_module",
    "player_for",
    "raised_by_agent",
    "require_playable",
    "rows_of",
    "shares_draws",
    "wrong_answer",
]
