"""Users' agents and wrappers, made ready to be scored on the real problem beneath them.

The agent plays on copies of the user's env, whose lanes keep a record of the actions that reach
them. Those lanes have the random numbers of the episodes being scored, so the recorded actions
replay exactly on the bare problem, and are scored there like any other agent's.

| File | Job |
|---|---|
| `agents.py` | From whatever a user brings to an `AgentAdapter`, which is ready to be scored |
| `sb3.py` | Stable-Baselines3's models and files |
| `episodes.py` | Where a scored episode ends, for the copies and the bare problem alike |
| `stack.py` | Which layers matter, and the making of copies with their statistics frozen |
| `recording.py` | The lanes that keep a record |
| `copies.py` | Stepping a copy, and naming the wrapper that changed the dynamics |
| `probe.py` | What the wrappers show and how they map actions, found by random play |
| `playing.py` | An agent's whole episodes on the copies |
"""

from .playing import record_episodes
from .probe import WrapperProbe
from .recording import Action
from .stack import Stack

__all__ = ["Action", "Stack", "WrapperProbe", "record_episodes"]
