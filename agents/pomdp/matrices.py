"""A `Pomdp` from the matrices of the textbooks, whose observations depend on the action."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from maintenv.core import Bools, Floats, Ints

from .model import Pomdp, Sparse, observation_groups


def from_matrices(
    transitions: Sequence[Sparse],
    emissions: Sequence[Sparse],
    rewards: Floats,
    start: Floats,
    discount: float,
) -> tuple[Pomdp, Callable[[Floats], Floats]]:
    """Build the model that the solvers take.

    The solvers need each belief to lie in one group of states (see `Pomdp.groups`). If the start
    does not, the model gets a copy of every state. The copies form a group that is left at the
    first step, and the start lies there.

    Args:
        transitions: For each action, the sparse (states, next states) chances.
        emissions: For each action, the sparse (next states, observations) chances.
        rewards: (states, actions), each step's expected reward.
        start: (states,), the belief at the start.
        discount: The discount over one step.

    Returns:
        The model, and a function that turns (rows, states) beliefs into beliefs over its states.

    Raises:
        ValueError: If chances do not sum to 1.
    """
    states, actions = rewards.shape
    effects = [sparse.csr_array(matrix) for matrix in transitions]
    observations, shown = _side_by_side(emissions)
    groups = observation_groups(observations)
    copied = bool(np.ptp(groups[start > 0]) > 0)
    if copied:
        effects = [sparse.vstack([effect, effect], format="csr") for effect in effects]
        rewards = np.vstack([rewards, rewards])
        start = np.concatenate([np.zeros(states), start])
        # One more observation, which every copy would give, makes them one group.
        observations = sparse.block_diag([observations, np.ones((states, 1))])
        shown = np.column_stack([shown, np.ones(actions, bool)])
    pomdp = Pomdp(
        effects=tuple(effects),
        evolution=sparse.eye_array(states, len(start), format="csr"),
        observations=sparse.csr_array(observations),
        rewards=np.asarray(rewards, float),
        discounts=np.full(actions, float(discount)),
        allowed=np.ones(rewards.shape, bool),
        start=np.asarray(start, float),
        shown=None if shown.all() else shown,
    )
    return pomdp, partial(_placed, groups) if copied else np.asarray


def _side_by_side(emissions: Sequence[Sparse]) -> tuple[Sparse, Bools]:
    """The distinct matrices in one, and the (actions, columns) flags of each action's own."""
    numbers: dict[bytes, int] = {}  # of the distinct matrices, by their contents
    distinct: list[Sparse] = []
    number_of_action = []
    for emission in emissions:
        matrix = sparse.csr_array(emission, dtype=float).sorted_indices()
        matrix.eliminate_zeros()
        contents = np.concatenate([matrix.indptr, matrix.indices, matrix.data]).tobytes()
        if contents not in numbers:
            numbers[contents] = len(distinct)
            distinct.append(matrix[:, np.unique(matrix.indices)])
        number_of_action.append(numbers[contents])
    number_of_column = np.repeat(range(len(distinct)), [matrix.shape[1] for matrix in distinct])
    return sparse.hstack(distinct, format="csr"), np.equal.outer(number_of_action, number_of_column)


def _placed(groups: Ints, beliefs: Floats) -> Floats:
    """Put each belief on the states if it lies in one of their `groups`, or else on the copies."""
    elsewhere = groups != groups[beliefs.argmax(axis=1), None]
    spread = (elsewhere & (beliefs > 0)).any(axis=1, keepdims=True)
    return np.hstack([beliefs * ~spread, beliefs * spread])
