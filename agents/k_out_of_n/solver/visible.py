"""The system with every level in sight: a finite decision process, solved by value iteration.

Inspections are worth nothing there, so the actions are the sets of components to replace.
"""

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.k_out_of_n import INSPECT

from .system import System, along_each_axis

_ACCURACY = 1e-10  # relative to the largest cost
_MOST_SWEEPS = 10_000


def visible_action_costs(system: System) -> tuple[Ints, Floats]:
    """The actions without an inspection, and (states, those actions): the least cost after each.

    The costs may lack a constant, which changes no choice.
    """
    components, levels = system.components, system.levels
    actions = np.flatnonzero((system.choices != INSPECT).all(axis=1))
    # A row for each choice and level, so that the table ahead has both axes for each component.
    moves = [own[:INSPECT].reshape(-1, levels) for own in system.model.moves]
    level_axes, choice_axes = range(1, 2 * components, 2), range(0, 2 * components, 2)
    step_costs = system.state_costs[:, None] + system.action_costs[actions]

    least = np.zeros(system.states)
    for _ in range(_MOST_SWEEPS):
        ahead = along_each_axis(least, moves).reshape((INSPECT, levels) * components)
        # Among states the first component varies slowest, and among actions fastest.
        ahead = ahead.transpose(*level_axes, *reversed(choice_axes)).reshape(step_costs.shape)
        costs = step_costs + system.discount * ahead
        changes = costs.min(axis=1) - least
        least += changes
        if np.ptp(changes) <= _ACCURACY * least.max():
            break
    return actions, costs
