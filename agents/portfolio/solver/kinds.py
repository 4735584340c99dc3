"""One kind of asset as a finite decision process, whose states are what can be known of it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maintenv.core import Floats, InputError, Ints, normalised
from maintenv.envs.asset import INSPECT, WAIT, Dynamics
from maintenv.models.matrices import Sparse
from maintenv.models.mdp import Mdp

from ...asset.solver.seen import mdp_of
from ...solvers.belief_grid import BeliefGrid, grid_size

MAX_ERRING_LEVELS = 12
MAX_WORK = 1e9  # a kind's states, times their moves, times the horizon
MAX_VALUES = 30_000_000  # its states, times its actions, times the horizon
_MOST_RESOLUTION = 24
_SETTLED = 1e-14  # a belief that moves by less in a period moves no more


class Beliefs(NamedTuple):
    """Of some assets of one kind."""

    chances: Floats  # (assets, levels); no columns for a life
    level: Ints
    since: Ints

    def only(self, rows: Ints) -> "Beliefs":
        return Beliefs(self.chances[rows], self.level[rows], self.since[rows])


class KindProcess(ABC):
    """One kind, for a size of 1.

    Attributes:
        mdp: With the kind's own actions, at their true costs.
        beliefs: Those of its states.
    """

    mdp: Mdp
    beliefs: Beliefs

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics

    @abstractmethod
    def locate(self, beliefs: Beliefs) -> Sparse:
        """(assets, states): each belief as a mixture of states."""

    def ahead(self, beliefs: Beliefs, actions: Ints, next_values: Floats) -> Floats | None:
        """Each action's exact value at a belief off the states; None if there are no such."""
        return None

    def _rewards(self, chances: Floats) -> Floats:
        dynamics = self.dynamics
        return np.asarray(-dynamics.action_costs - chances @ dynamics.period_costs[dynamics.to.T])

    def _left_by(self, action: int, chances: Floats) -> Floats:
        return np.asarray(chances @ np.eye(self.dynamics.levels)[self.dynamics.to[action]])

    def _mdp_from(self, waiting: Sparse, inspecting: Sparse, certain: Ints) -> Mdp:
        """A treatment leaves a level for certain, and the period is then waited out from there."""
        dynamics, chances = self.dynamics, self.beliefs.chances
        waiting = inspecting if dynamics.always_reports else waiting
        treating = [
            sparse.csr_array(self._left_by(action, chances)) @ waiting[certain]
            for action in range(INSPECT + 1, dynamics.replace + 1)
        ]
        by_action = sparse.vstack([waiting, inspecting, *treating], format="csr")
        by_state = np.arange(by_action.shape[0]).reshape(-1, len(chances)).T.ravel()
        return Mdp(self._rewards(chances), by_action[by_state], dynamics.period_discount)


class Ages(KindProcess):
    """A life, whose level is always known."""

    def __init__(self, dynamics: Dynamics, horizon: int) -> None:
        super().__init__(dynamics)
        _check_size(dynamics, dynamics.levels, 2, horizon)
        levels = np.arange(dynamics.levels)
        self.mdp, self.beliefs = (
            mdp_of(dynamics),
            Beliefs(np.zeros((len(levels), 0)), levels, 0 * levels),
        )

    def locate(self, beliefs: Beliefs) -> Sparse:
        return _mixtures(
            beliefs.level[:, None], np.ones((len(beliefs.level), 1)), self.dynamics.levels
        )


class LastReports(KindProcess):
    """Exact reports. State `since * levels + level` was known to be at that level so long ago."""

    def __init__(self, dynamics: Dynamics, horizon: int, longest_since: int) -> None:
        super().__init__(dynamics)
        levels, by_since = dynamics.levels, [np.eye(dynamics.levels)]
        for _ in range(longest_since + horizon * (not dynamics.always_reports)):
            _check_size(dynamics, len(by_since) * levels, levels // 2, horizon)
            by_since.append(dynamics.predicted(by_since[-1]))
            if np.abs(by_since[-1] - by_since[-2]).max() < _SETTLED:
                break
        self._longest = len(by_since) - 1
        chances, states = np.vstack(by_since), len(by_since) * levels
        since, level = np.divmod(np.arange(states), levels)
        self.beliefs = Beliefs(chances, level, since)

        fails, new = chances @ dynamics.fails, np.full(states, dynamics.new)
        later = np.minimum(since + 1, self._longest) * levels + level
        waiting = _mixtures(np.c_[later, new], np.c_[1 - fails, fails], states)
        reached = chances @ dynamics.survives
        reached[:, dynamics.new] += fails
        inspecting = sparse.csr_array(reached)
        inspecting.resize((states, states))
        self.mdp = self._mdp_from(waiting, inspecting, np.arange(levels))

    def locate(self, beliefs: Beliefs) -> Sparse:
        states = np.minimum(beliefs.since, self._longest) * self.dynamics.levels + beliefs.level
        return _mixtures(states[:, None], np.ones((len(states), 1)), len(self.mdp.rewards))


class GridPoints(KindProcess):
    """Reports that err. The grid is over the levels at which the asset can stand."""

    def __init__(self, dynamics: Dynamics, horizon: int, resolution: int) -> None:
        super().__init__(dynamics)
        self._lowest = int(dynamics.can_fail)
        standing = dynamics.levels - self._lowest
        _check_size(dynamics, grid_size(standing, resolution), _grid_moves(dynamics), horizon)
        self._grid = BeliefGrid(standing, resolution)
        chances = np.pad(self._grid.points, ((0, 0), (self._lowest, 0)))
        self.beliefs = Beliefs(chances, chances.argmax(axis=1), np.zeros(len(chances), np.int64))
        self._certain = chances.argmax(axis=0)
        moves = (self._moves(chances, inspects) for inspects in (False, True))
        self.mdp = self._mdp_from(next(moves), next(moves), self._certain)

    def locate(self, beliefs: Beliefs) -> Sparse:
        corners = self._grid.interpolate(normalised(beliefs.chances[:, self._lowest :]))
        return _mixtures(*corners, len(self._grid.points))

    def _moves(self, chances: Floats, inspects: bool) -> Sparse:
        """(beliefs, states): a period with no treatment, by Bayes' rule and then onto the grid."""
        dynamics = self.dynamics
        assert dynamics.errors is not None
        lasting = (chances @ dynamics.survives.toarray())[:, self._lowest :]
        is_reported = inspects or dynamics.always_reports
        states = [np.full((len(chances), 1), self._certain[-1])]
        weights = [(chances @ dynamics.fails)[:, None]]
        for likelihood in dynamics.errors[self._lowest :].T if is_reported else [1.0]:
            masses = lasting * likelihood
            totals = masses.sum(axis=1, keepdims=True)
            corners, shares = self._grid.interpolate(masses / np.maximum(totals, 1e-300))
            states.append(corners)
            weights.append(shares * totals)
        return _mixtures(np.hstack(states), np.hstack(weights), len(self._grid.points))

    def ahead(self, beliefs: Beliefs, actions: Ints, next_values: Floats) -> Floats:
        chances, later = normalised(beliefs.chances), np.empty(len(actions))
        after_certain = self._moves(np.eye(self.dynamics.levels), False) @ next_values
        for action in np.unique(actions).tolist():
            rows = actions == action
            if action in (WAIT, INSPECT):
                later[rows] = self._moves(chances[rows], action == INSPECT) @ next_values
            else:
                later[rows] = self._left_by(action, chances[rows]) @ after_certain
        rewards = self._rewards(chances)[np.arange(len(actions)), actions]
        return np.asarray(rewards + self.mdp.discount * later)


def check_erring_levels(dynamics: Dynamics) -> None:
    if dynamics.errors is not None and dynamics.levels > MAX_ERRING_LEVELS:
        raise InputError(
            f"inspection_error: where reports err, a portfolio's limit is {MAX_ERRING_LEVELS} "
            f"levels (got {dynamics.levels})"
        )


def finest_resolution(dynamics: Dynamics, horizon: int, work: float) -> int:
    """That of the finest grid on which a solve takes at most so much `work`."""
    standing, moves = dynamics.levels - dynamics.can_fail, _grid_moves(dynamics)
    most_points = work / (max(horizon, 25) * moves * len(dynamics.action_names))
    fitting = range(2, _MOST_RESOLUTION + 1)
    return max((each for each in fitting if grid_size(standing, each) <= most_points), default=1)


def _grid_moves(dynamics: Dynamics) -> int:
    """About how many states one action can lead to."""
    reporting_actions = len(dynamics.action_names) if dynamics.always_reports else 1
    return dynamics.levels * (
        2 + dynamics.reports * reporting_actions // len(dynamics.action_names)
    )


def _check_size(dynamics: Dynamics, states: int, moves: int, horizon: int) -> None:
    values = states * len(dynamics.action_names) * horizon
    if values > MAX_VALUES or values * moves > MAX_WORK:
        raise InputError(
            f"horizon: {horizon:,} periods of a kind with {states:,} states are past the planner's "
            "limit; give a longer period, or fewer levels"
        )


def _mixtures(states: Ints, weights: Floats, count: int) -> Sparse:
    """From (rows, terms) states and weights to a sparse (rows, `count`) matrix."""
    starts = np.arange(len(states) + 1) * states.shape[1]
    mixtures = sparse.csr_array((weights.ravel(), states.ravel(), starts), (len(states), count))
    mixtures.eliminate_zeros()
    return mixtures
