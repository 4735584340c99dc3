"""The string as a semi-Markov decision process: everything that follows from the parameters.

A joint state's index reads its panels' levels as digits, the first panel's foremost, so the last
state is all-new. Action 0 runs, action 1 inspects, and action `1 + m` maintains the panels whose
bits are set in m, the first panel's bit being the lowest.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...core import Bools, Floats, Ints, transition_matrix
from .params import PVStringParams
from .structure import readings_of

RUN, INSPECT = 0, 1
_SERIES_TERMS = 20  # enough for double precision when rate times time is at most 1/2


class Dynamics:
    """Arrays by panel, joint state and action.

    - `rates`, `transitions`, `confusions`, `repairs`: (panels, levels, levels), from the row's
      level. `rates` has a zero diagonal, and `transitions` spans one reading interval.
    - `state_levels`: (states, panels). `readings`, `step_revenue`: (states,).
    - `maintained`: (actions, panels). `costs`, `downtimes`, `durations`, `revenue_weights`:
      (actions,). `allowed`: (2, actions), by whether the last step was an inspection.
    """

    def __init__(self, params: PVStringParams) -> None:
        self.params = params
        self.panels, self.levels = params.panels, params.levels
        self.states: int = self.levels**self.panels
        self.rates = np.tril(params.per_panel("rates"), -1)
        self.transitions = self._transitions_over(params.reading_interval)
        same = np.eye(self.levels)
        self.confusions = self._chances("inspection_error", same)
        self.repairs = self._chances("repair_outcome", same[[-1] * self.levels])
        self.readings: Ints = readings_of(params.structure, self.panels, self.levels).ravel()

        sets = np.maximum(np.arange(2**self.panels + 1) - 1, 0)
        self.maintained: Bools = (sets[:, None] >> np.arange(self.panels)) & 1 == 1
        self.costs: Floats = self.maintained @ params.per_panel("maintenance_cost")
        self.costs += params.setup_cost * (sets > 0)
        self.costs[INSPECT] = params.inspection_cost
        self.downtimes: Floats = (self.maintained * params.per_panel("maintenance_time")).max(1)
        self.downtimes[INSPECT] = params.inspection_time
        runs = np.arange(len(sets)) != INSPECT
        self.durations: Floats = self.downtimes + params.reading_interval * runs
        delay = self.downtimes if params.discount_within_step else 0.0
        self.revenue_weights: Floats = runs * params.discount**delay
        self.allowed: Bools = np.array([sets == 0, runs])
        self.allowed[0, -1] = params.uninspected_maintenance

    @cached_property
    def state_levels(self) -> Ints:
        digits = np.indices((self.levels,) * self.panels).reshape(self.panels, -1)
        return np.ascontiguousarray(digits.T)

    @property
    def inspection_reveals(self) -> bool:
        """Whether each report can come from one level only."""
        return bool(((self.confusions > 0).sum(axis=1) <= 1).all())

    @property
    def renews(self) -> bool:
        """Whether the belief after each intervention is free of the readings before it."""
        forgets = bool((self.repairs == self.repairs[:, :1]).all())
        return self.inspection_reveals and (forgets or not self.params.uninspected_maintenance)

    @cached_property
    def step_revenue(self) -> Floats:
        """The expected revenue of running for one reading interval from each joint state.

        A Taylor series gives it over a short span h, and r(2h) = r(h) + P(h) r(h) doubles the span.
        """
        params = self.params
        by_level = np.array(params.revenue)
        daily = by_level[self.readings] if by_level.ndim else by_level * self.readings
        interest = -math.log(params.discount) if params.discount_within_step else 0.0
        leaving = self.rates.sum(axis=2)
        doublings = _halvings(params.reading_interval * (2 * leaving.max(axis=1).sum() + interest))
        span = params.reading_interval / 2**doublings
        generators = self.rates - leaving[:, :, None] * np.eye(self.levels)
        total: Floats = daily * span
        term = total
        for power in range(2, _SERIES_TERMS):
            drift = sum(self._along(panel, each, term) for panel, each in enumerate(generators))
            term = (drift - interest * term) * (span / power)
            total = total + term
        for _ in range(doublings):
            later = self.expectation(self._transitions_over(span), total)
            total = total + math.exp(-interest * span) * later
            span *= 2
        return total

    def rewards(self, action: int) -> Floats:
        """The expected reward of `action` in each joint state."""
        revenue = self.expectation(self.repairs_of(action), self.step_revenue)
        rewards: Floats = self.revenue_weights[action] * revenue - self.costs[action]
        return rewards

    def repairs_of(self, action: int) -> Floats:
        """What `action` does to each panel's level before the string runs on."""
        return np.where(self.maintained[action, :, None, None], self.repairs, np.eye(self.levels))

    def expectation(self, matrices: Iterable[Floats], values: Floats) -> Floats:
        """The expected `values` (states last) after each panel has moved by its own matrix."""
        for panel, matrix in enumerate(matrices):
            values = self._along(panel, matrix, values)
        return values

    def advance(self, matrices: Iterable[Floats], laws: Floats) -> Floats:
        """What `laws` (states last) become when each panel moves by its own matrix."""
        return self.expectation((matrix.T for matrix in matrices), laws)

    def _along(self, panel: int, matrix: Floats, values: Floats) -> Floats:
        stride = self.levels ** (self.panels - 1 - panel)
        moved: Floats = matrix @ values.reshape(-1, self.levels, stride)
        return moved.reshape(values.shape)

    def _chances(self, name: str, perfect: Floats) -> Floats:
        if getattr(self.params, name) is None:
            return np.repeat(perfect[None], self.panels, axis=0)
        matrices = self.params.per_panel(name)
        chances: Floats = matrices / matrices.sum(axis=2, keepdims=True)
        return chances

    def _transitions_over(self, days: float) -> Floats:
        return np.array([transition_matrix(rates, days) for rates in self.rates])


def _halvings(size: float) -> int:
    """How often to halve `size` to bring it down to 1/2."""
    return math.ceil(math.log2(2 * size)) if size > 0.5 else 0
