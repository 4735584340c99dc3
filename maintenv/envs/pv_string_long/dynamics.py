"""The long string as a semi-Markov decision process: everything that follows from the parameters.

Action 0 runs, action 1 inspects, and action `1 + m` maintains the m worst panels and then runs.
"""

import math
from functools import cached_property

import numpy as np

from ...core import Floats, Ints, transition_matrix, without_diagonal
from .counts import StateSpace
from .params import PVStringLongParams
from .wear import Wear

RUN, INSPECT = 0, 1
_QUADRATURE_NODES = 20  # for each span of time; enough for double precision


class Dynamics:
    """The arrays that follow from the parameters, which the kernel and the planner share.

    Args:
        params: The string's parameters.

    Attributes:
        params: The string's parameters.
        space: The string's states, and their numbering.
        rates: (levels, levels), a panel's daily rates from the row's level, with a zero diagonal.
        costs: (actions,), what each action costs.
        downtimes: (actions,), the days for which each action stops the string.
        durations: (actions,), the days that each action takes, with the run that follows.
    """

    def __init__(self, params: PVStringLongParams) -> None:
        self.params = params
        self.space = StateSpace(params.panels, params.levels)
        self.rates = without_diagonal(params.rates)
        self._wear: dict[tuple[int, int], Wear] = {}

        actions = np.arange(params.panels + 2)
        maintained = np.maximum(actions - INSPECT, 0)
        self.costs: Floats = np.zeros(len(actions))
        self.costs += params.maintenance_cost * maintained + params.setup_cost * (maintained > 0)
        self.costs[INSPECT] = params.inspection_cost
        self.downtimes: Floats = np.where(maintained > 0, params.maintenance_time, 0.0)
        self.downtimes[INSPECT] = params.inspection_time
        self.durations: Floats = self.downtimes + params.reading_interval * (actions != INSPECT)

    def transitions(self, intervals: int) -> Floats:
        """One panel's (levels, levels) chances of wear over so many reading intervals."""
        return transition_matrix(self.rates, self.params.reading_interval * intervals)

    def wear(self, lowest: int = 0, doublings: int = 0) -> Wear:
        """Wear over `2 ** doublings` reading intervals, while the reading is `lowest` or more."""
        if (lowest, doublings) not in self._wear:
            self._wear[lowest, doublings] = Wear(self.space, self.transitions(2**doublings), lowest)
        return self._wear[lowest, doublings]

    @cached_property
    def after_maintenance(self) -> Ints:
        """(panels + 1, states): the state that is left by maintaining so many panels."""
        space = self.space
        counts = space.counts.copy()
        counts[np.arange(space.size), space.readings] -= 1
        counts[:, -1] += 1
        with_worst_renewed = space.index(counts)
        rows = [np.arange(space.size)]
        for _ in range(space.panels):
            rows.append(with_worst_renewed[rows[-1]])
        return np.array(rows)

    @cached_property
    def step_revenue(self) -> Floats:
        """(states,): the expected revenue of running for one reading interval from each state.

        The output is at level z or above while every panel is. The chance of that is a product over
        the panels, and its integral is the days for which the output earns z's rise in revenue.
        """
        params, space = self.params, self.space
        given = np.array(params.revenue)
        daily = given if given.ndim else given * np.arange(params.levels)
        revenue = np.full(space.size, daily[0] * params.reading_interval)
        for day, weight in zip(*self._quadrature(), strict=True):
            transitions = transition_matrix(self.rates, day)
            for level in range(1, params.levels):
                size = space.down_to(level)
                all_stay = space.chance_that_all(transitions[:, level:].sum(axis=1), size)
                revenue[:size] += weight * all_stay * (daily[level] - daily[level - 1])
        return revenue

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Gauss-Legendre days and weights over one reading interval.

        The interval is cut into spans that halve towards its start, until the first is too short
        for the fastest wear to do much. So rates of any size are integrated equally well.
        """
        interval = self.params.reading_interval
        most_jumps = self.params.panels * self.rates.sum(axis=1).max() * interval
        halvings = math.ceil(math.log2(max(most_jumps / 4, 1)))
        edges = np.append(0.0, interval / 2.0 ** np.arange(halvings, -1, -1))
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        half_spans = np.diff(edges)[:, None] / 2
        days = edges[:-1, None] + half_spans * (nodes + 1)
        return days.ravel(), (half_spans * weights).ravel()
