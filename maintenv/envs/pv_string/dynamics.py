"""The string as a semi-Markov decision process: everything that follows from the parameters.

A joint state's index reads its panels' levels as digits, the first panel's foremost, so the last
state is all-new. Action 0 runs, action 1 inspects, and action `1 + m` maintains the panels whose
bits are set in m, the first panel's bit being the lowest.

Panels may differ in their number of levels. A shorter one's matrices are then padded with zeros.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...core import Bools, Floats, Ints, normalised, transition_matrix, without_diagonal
from .params import PVStringParams, padded
from .structure import readings_of

RUN, INSPECT = 0, 1
_SERIES_TERMS = 20  # enough for double precision when rate times time is at most 1/2


class Dynamics:
    """The arrays that follow from the parameters, which the kernel and the planners share.

    Args:
        params: The string's parameters.

    Attributes:
        params: The string's parameters.
        panels: How many panels there are.
        level_counts: How many levels each panel has.
        levels: The most that any has.
        states: How many joint states there are.
        strides: What one level of each panel adds to the index of a joint state.
        rates: (panels, levels, levels), daily rates from the row's level, with a zero diagonal.
        transitions: (panels, levels, levels), the chances of wear over one reading interval.
        confusions: (panels, levels, levels), the chance of each report given the row's level.
        repairs: (panels, levels, levels), the chance of each level after maintenance.
        readings: (states,), the string's output level in each joint state.
        maintained: (actions, panels), whether the action maintains the panel.
        costs: (actions,), what each action costs.
        downtimes: (actions,), the days for which each action stops the string.
        durations: (actions,), the days that each action takes, with the run that follows.
        revenue_weights: (actions,), how much of one interval's revenue each action earns: none
            for an inspection, and less than all where its downtime is discounted.
        allowed: (2, actions), the mask while running, then just after an inspection.
    """

    def __init__(self, params: PVStringParams) -> None:
        self.params = params
        self.panels, self.levels = params.panels, params.levels
        self.level_counts = counts = params.level_counts
        self.states = math.prod(counts)
        self.strides = tuple(math.prod(counts[panel + 1 :]) for panel in range(self.panels))
        self.rates = without_diagonal(params.per_panel("rates"))
        self.transitions = self._transitions_over(params.reading_interval)
        self._same_level = padded([np.eye(count) for count in counts])
        always_new = padded([np.eye(count)[[-1] * count] for count in counts])
        self.confusions = self._chances("inspection_error", perfect=self._same_level)
        self.repairs = self._chances("repair_outcome", perfect=always_new)
        self.readings: Ints = readings_of(params.structure, counts).ravel()

        actions = np.arange(2**self.panels + 1)
        panel_bits = np.maximum(actions - 1, 0)  # none for running and for inspecting
        maintains, runs = panel_bits > 0, actions != INSPECT
        self.maintained: Bools = (panel_bits[:, None] >> np.arange(self.panels)) & 1 == 1
        self.allowed: Bools = np.array([~maintains, runs])
        self.allowed[0, -1] = params.uninspected_maintenance

        self.costs: Floats = self.maintained @ params.per_panel("maintenance_cost")
        self.costs += params.setup_cost * maintains
        self.costs[INSPECT] = params.inspection_cost

        self.downtimes: Floats = (self.maintained * params.per_panel("maintenance_time")).max(1)
        self.downtimes[INSPECT] = params.inspection_time
        self.durations: Floats = self.downtimes + params.reading_interval * runs
        delay = self.downtimes if params.discount_within_step else 0.0
        self.revenue_weights: Floats = runs * params.discount**delay

    @cached_property
    def state_levels(self) -> Ints:
        """Each panel's level in each joint state, of shape (states, panels)."""
        digits = np.indices(self.level_counts).reshape(self.panels, -1)
        return np.ascontiguousarray(digits.T)

    @property
    def inspection_reveals(self) -> bool:
        """Whether each report can come from one level only."""
        return bool(((self.confusions > 0).sum(axis=1) <= 1).all())

    @property
    def renews(self) -> bool:
        """Whether the belief after each intervention is free of the readings before it."""
        forgets = all((repair == repair[0]).all() for repair in self.unpadded(self.repairs))
        return self.inspection_reveals and (forgets or not self.params.uninspected_maintenance)

    @cached_property
    def step_revenue(self) -> Floats:
        """The expected revenue of running for one reading interval from each joint state.

        A Taylor series gives it over a short span h, and r(2h) = r(h) + P(h) r(h) doubles the span.
        """
        params = self.params
        interest = -math.log(params.discount) if params.discount_within_step else 0.0
        fastest_wear = self.rates.sum(axis=2).max(axis=1).sum()  # of the joint state, per day
        doublings = _halvings(params.reading_interval * (2 * fastest_wear + interest))
        span = params.reading_interval / 2**doublings
        total = self._revenue_over_short_span(span, interest)
        for _ in range(doublings):
            second_half = self.expectation(self._transitions_over(span), total)
            total = total + math.exp(-interest * span) * second_half
            span *= 2
        return total

    def rewards(self, action: int) -> Floats:
        """The expected reward of `action` in each joint state."""
        revenue = self.expectation(self.repairs_of(action), self.step_revenue)
        rewards: Floats = self.revenue_weights[action] * revenue - self.costs[action]
        return rewards

    def repairs_of(self, action: int) -> Floats:
        """What `action` does to each panel's level, as (panels, levels, levels) chances."""
        return np.where(self.maintained[action, :, None, None], self.repairs, self._same_level)

    def unpadded(self, matrices: Iterable[Floats]) -> list[Floats]:
        """One matrix for each panel, cut down to the levels that the panel has."""
        pairs = zip(matrices, self.level_counts, strict=True)
        return [matrix[:count, :count] for matrix, count in pairs]

    def expectation(self, matrices: Iterable[Floats], values: Floats) -> Floats:
        """The expected `values` (states last) after each panel has moved by its own matrix."""
        for panel, matrix in enumerate(matrices):
            values = self._along(panel, matrix, values)
        return values

    def advance(self, matrices: Iterable[Floats], laws: Floats) -> Floats:
        """What `laws` (states last) become when each panel moves by its own matrix."""
        return self.expectation((matrix.T for matrix in matrices), laws)

    def _revenue_over_short_span(self, days: float, interest: float) -> Floats:
        """The sum over k >= 1 of (Q - interest) ** (k - 1) v days ** k / k!.

        Q is the joint generator, and v is the daily revenue in each joint state.
        """
        by_level = np.array(self.params.revenue)
        daily = by_level[self.readings] if by_level.ndim else by_level * self.readings
        generators = self.rates - self.rates.sum(axis=2)[:, :, None] * np.eye(self.levels)
        total: Floats = daily * days
        term = total
        for power in range(2, _SERIES_TERMS):
            drift = sum(self._along(panel, each, term) for panel, each in enumerate(generators))
            term = (drift - interest * term) * (days / power)
            total = total + term
        return total

    def _along(self, panel: int, matrix: Floats, values: Floats) -> Floats:
        """Multiply `values` (states last) by a (levels, levels) matrix on one panel's digit."""
        count = self.level_counts[panel]
        moved: Floats = matrix[:count, :count] @ values.reshape(-1, count, self.strides[panel])
        return moved.reshape(values.shape)

    def _chances(self, name: str, perfect: Floats) -> Floats:
        if getattr(self.params, name) is None:
            return perfect
        return padded([normalised(each) for each in self.unpadded(self.params.per_panel(name))])

    def _transitions_over(self, days: float) -> Floats:
        return padded([transition_matrix(rates, days) for rates in self.unpadded(self.rates)])


def _halvings(size: float) -> int:
    """How often to halve `size` to bring it down to 1/2."""
    return math.ceil(math.log2(2 * size)) if size > 0.5 else 0
