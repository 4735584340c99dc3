"""Playing an agent through a user's wrappers, while the real problem is read beneath them.

The agent plays on copies of the user's env, whose lanes keep a record of the actions that reach
them. Those lanes have the random numbers of the episodes being scored, so the recorded actions
replay exactly on the bare problem, and are scored there like any other agent's.

| File | Job |
|---|---|
| `stack.py` | Which layers matter, and the making of copies |
| `freezing.py` | Stopping running statistics |
| `recording.py` | The lanes that keep a record |
| `copies.py` | Stepping a copy, for each of the three env interfaces |
| `watching.py` | Naming the wrapper that changed the dynamics |
| `trials.py` | What the wrappers show and how they map actions, found by random play |
| `rehearsal.py` | An agent's whole episodes on the copies |
"""

from .recording import Action
from .rehearsal import rehearse
from .stack import Stack
from .trials import Trials

__all__ = ["Action", "Stack", "Trials", "rehearse"]
