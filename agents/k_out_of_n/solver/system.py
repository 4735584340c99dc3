"""The system as the solvers see it: costs, and how a product of beliefs moves on.

Two kinds of belief occur. A *product belief* has a row for each component, (components, levels).
A *joint belief* has one chance for each state, where a state is a level for every component and
the first component varies slowest.

A *branch* is a choice for one component together with what is then seen of it: nothing, replace,
or inspect with each report in turn. An *outcome* is a branch for every component.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.k_out_of_n import (
    CHOICES,
    INSPECT,
    NOTHING,
    KOutOfN,
    Model,
    split_actions,
)

from ...solvers.mdp import relative_value_iteration

_ACCURACY = 1e-10  # relative to the largest cost
_MOST_SWEEPS = 10_000

_CHUNK_ENTRIES = 2**16


class Outcomes(NamedTuple):
    """Every outcome of a batch of actions. Those of one action are neighbours."""

    rows: Ints  # (outcomes,), the action's place in the batch
    branches: Ints  # (outcomes, components)


class System:
    """The arrays that all solvers share.

    Attributes:
        choices: (actions, components), what each action does to each component.
        action_costs: (actions,), the cost of the work, with its setup.
        state_costs: (states,), the failure cost where the system is down, and else 0.
        branch_moves: (components, branches, from level, to level), the chance of moving so and of
            seeing what the branch sees.
        branch_choices: (branches,), the choice that each branch belongs to.
    """

    def __init__(self, problem: KOutOfN) -> None:
        model: Model = problem.model
        self.model, self.discount = model, problem.params.discount
        self.components, self.levels = model.components, model.levels
        self.states = self.levels**self.components

        self.choices = split_actions(np.arange(len(CHOICES) ** self.components), self.components)
        work_costs = model.choice_costs[np.arange(self.components), self.choices].sum(axis=1)
        self.action_costs: Floats = work_costs + model.setup_cost * self.choices.any(axis=1)
        works = (np.arange(self.levels) < self.levels - 1).astype(np.int64)
        working = reduce(np.add.outer, [works] * self.components).ravel()
        self.state_costs: Floats = np.where(working < model.k, model.failure_cost, 0.0)

        report_chances = model.inspection_error.transpose(0, 2, 1)[:, :, None, :]
        inspected = model.moves[:, NOTHING, None] * report_chances
        self.branch_moves = np.concatenate([model.moves[:, :INSPECT], inspected], axis=1)
        self.branch_choices = np.minimum(np.arange(INSPECT + self.levels), INSPECT)

    def outcome_counts(self, actions: Ints) -> Ints:
        """How many outcomes each action has."""
        counts: Ints = self.levels ** (self.choices[actions] == INSPECT).sum(axis=1)
        return counts

    def outcomes(self, actions: Ints) -> Outcomes:
        """List the outcomes of each action, with the first component's report varying fastest."""
        counts = self.outcome_counts(actions)
        rows = np.repeat(np.arange(len(actions)), counts)
        reports_left = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        branches = self.choices[actions[rows]]
        for column in branches.T:
            inspected = column == INSPECT
            column[inspected] += reports_left[inspected] % self.levels
            reports_left[inspected] //= self.levels
        return Outcomes(rows, branches)

    def every_branch(self, beliefs: Floats) -> Floats:
        """(rows, components, branches, levels): each next belief, times its branch's chance."""
        masses: Floats = np.einsum("rcl,cblm->rcbm", beliefs, self.branch_moves, optimize=True)
        return masses

    def following(self, beliefs: Floats, outcomes: Outcomes) -> Floats:
        """(outcomes, components, levels): each next belief, times its branch's chance."""
        components = np.arange(self.components)
        return self.every_branch(beliefs)[outcomes.rows[:, None], components, outcomes.branches]

    def step_costs(self, beliefs: Floats, actions: Ints) -> Floats:
        """The expected cost of one step, for each product belief and its action."""
        return joint(beliefs) @ self.state_costs + self.action_costs[actions]


def joint(beliefs: Floats) -> Floats:
    """(rows, states): the joint form of a batch of product beliefs."""
    result = beliefs[:, -1]
    for component in reversed(range(beliefs.shape[1] - 1)):
        outer = beliefs[:, component, :, None] * result[:, None, :]
        result = outer.reshape(len(beliefs), outer.shape[1] * outer.shape[2])
    return result


def draw(chances: Floats, generator: np.random.Generator) -> Ints:
    """An index along the last axis, drawn in proportion to `chances`."""
    cumulative = np.cumsum(chances, axis=-1)
    marks = generator.random(chances.shape[:-1]) * cumulative[..., -1]
    drawn: Ints = (cumulative > marks[..., None]).argmax(axis=-1)
    return drawn


def along_each_axis(table: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply a table, which has an axis for each component, by one matrix along each axis."""
    for matrix in matrices:
        table = table.reshape(matrix.shape[1], -1).T @ matrix.T  # the first axis becomes the last
    return table.reshape([len(matrix) for matrix in matrices])


def chunks(rows: int, entries_a_row: int) -> Iterator[slice]:
    """Split `rows` into runs whose entries fit the processor's cache, or else into single rows."""
    size = max(1, _CHUNK_ENTRIES // entries_a_row)
    return (slice(first, first + size) for first in range(0, rows, size))


def visible_action_costs(system: System) -> tuple[Ints, Floats]:
    """Solve the system with every level in sight, where inspections are worth nothing.

    Gives the other actions, and the (states, those actions) least cost after each. The costs lack
    a constant, which changes no choice.
    """
    components, levels = system.components, system.levels
    actions = np.flatnonzero((system.choices != INSPECT).all(axis=1))
    # A row for each choice and level, so that the table ahead has both axes for each component.
    moves = [own[:INSPECT].reshape(-1, levels) for own in system.model.moves]
    level_axes, choice_axes = range(1, 2 * components, 2), range(0, 2 * components, 2)
    step_costs = system.state_costs[:, None] + system.action_costs[actions]

    def action_costs(least: Floats) -> Floats:
        ahead = along_each_axis(least, moves).reshape((INSPECT, levels) * components)
        # Among states the first component varies slowest, and among actions fastest.
        ahead = ahead.transpose(*level_axes, *reversed(choice_axes)).reshape(step_costs.shape)
        return np.asarray(step_costs + system.discount * ahead)

    least = np.zeros(system.states)
    sweeps = relative_value_iteration(lambda values: action_costs(values).min(axis=1), least)
    for changes in islice(sweeps, _MOST_SWEEPS):
        if np.ptp(changes) <= _ACCURACY * np.abs(least + changes).max():
            break
    return actions, action_costs(least)
