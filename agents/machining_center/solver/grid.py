"""The problem on a grid of delay and health, and one period's backup.

With n periods left, a unit of delay that is never worked off costs m(n) = c + discount * m(n - 1).
The grid holds the *worth* U = V - revenue + m * delay, in which delay is charged m when it is added
and refunded m when it is worked off:

    U(n, d, s) = max over a of E[-costs - m(n) * (d' - d) + discount * U(n - 1, d', s')].

Beyond the most delay that n periods could work off, U no longer depends on d. So a bounded grid
serves every delay, with no cap.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from maintenv.core import Floats, task
from maintenv.envs.machining_center import (
    OVERHAUL,
    REPAIR,
    MachiningCenterParams,
    delay_changes,
)

from .nodes import DelayNodes
from .wear import wear_on

_NEGLIGIBLE = 1e-7  # discounting leaves out the periods that count for less


class Span(NamedTuple):
    """The periods that count, and their discount."""

    periods: int
    discount: float

    @classmethod
    def of(cls, params: MachiningCenterParams) -> "Span":
        return cls(params.horizon, 1.0) if params.discount == 1 else cls.endless(params.discount)

    @classmethod
    def endless(cls, discount: float) -> "Span":
        return cls(math.ceil(math.log(_NEGLIGIBLE) / math.log(discount)) + 1, discount)

    def revenue(self, params: MachiningCenterParams) -> float:
        periods = self.periods if self.discount == 1 else 1 / (1 - self.discount)
        return params.price * params.demand * periods


class Grid:
    """The backup on `resolution` cells of health. Worths have the shape (delays, healths)."""

    def __init__(self, params: MachiningCenterParams, span: Span, resolution: int) -> None:
        self.params, self.span, self.resolution = params, span, resolution
        self.wear = wear = wear_on(params, resolution)
        self.delays = DelayNodes(params, span.periods, resolution)
        delays = self.delays.nodes
        self.shape = (len(delays), len(wear.nodes))
        self._production_cost = (
            params.defect_cost * wear.defectives + params.renewal_cost * wear.failure_chance
        )
        # The delay that a period adds: (actions, no failure or failure, delays).
        added = np.maximum(delay_changes(params)[..., None], -delays)
        self._moves = [[self._interpolator(delays + change) for change in pair] for pair in added]
        # Its mean over whether the machine fails: (actions, delays, healths).
        self._mean_delay_added = added.transpose(0, 2, 1) @ [
            1 - wear.failure_chance,
            wear.failure_chance,
        ]

    def _interpolator(self, delays: Floats) -> csr_array:
        """The matrix that takes values at the delay nodes to discounted values at `delays`."""
        indices, weights = self.delays.stencil(delays)
        rows = np.broadcast_to(np.arange(len(delays)), indices.shape)
        used = weights != 0
        entries = (self.span.discount * weights[used], (rows[used], indices[used]))
        return csr_array(entries, shape=(len(delays), len(delays)))

    def stages(self) -> Iterator[tuple[int, float]]:
        """From the last period back to the first: the periods left, and the charge m on delay."""
        charge = 0.0
        with task(f"Grid of {self.shape[0]} x {self.shape[1]}", self.span.periods) as report:
            for left in range(1, self.span.periods + 1):
                charge = self.params.delay_cost + self.span.discount * charge
                yield left, charge
                report(left, "")

    def expect(self, worth: Floats) -> tuple[Floats, Floats]:
        """E[`worth`; no failure] and E[`worth`; failure], by the health when production starts."""
        return worth @ self.wear.survived.T, worth @ self.wear.renewed.T

    def backup(self, action: int, survived: Floats, renewed: Floats, charge: float) -> Floats:
        """The worth of `action`, from `expect` of the next worth. An overhaul's is one column."""
        healths = slice(1 if action == OVERHAUL else None)
        on_survival, on_failure = self._moves[action]
        worth: Floats = on_survival @ survived[:, healths]
        worth += on_failure @ renewed[:, healths]
        worth -= charge * self._mean_delay_added[action, :, healths]
        worth -= self._production_cost[healths]
        if action == REPAIR:
            return worth @ self.wear.repaired.T - self.params.repair_cost
        return worth - self.params.overhaul_cost if action == OVERHAUL else worth

    def backups(self, worth: Floats, charge: float) -> list[Floats]:
        """The worth of each action, given the next period's."""
        survived, renewed = self.expect(worth)
        return [self.backup(action, survived, renewed, charge) for action in range(3)]
