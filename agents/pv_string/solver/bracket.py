"""Proven bounds on the optimum, from single applications of the renewal operator T.

T is monotone and shrinks differences by the discount d of a reading interval. So if it moves no
entry of W up by more than e, its fixed point is at most e / (1 - d) above W; likewise down.

That is loose when a cycle spans many readings. But T is also convex, so take a *cover*: any U
that T moves down by a margin b, so that T U <= U - b. The mixture X = W + (U - W) e / (e + b) then
has T X <= X, and lies above the fixed point.
"""

import math

import numpy as np

from maintenv.core import Floats

from .renewal import Estimate, Renewal


class Bracket:
    """The optimum is from `lower` to `upper`. `best` is the estimate behind `lower`."""

    def __init__(self, renewal: Renewal, first: Estimate) -> None:
        self._renewal = renewal
        self._discount = renewal.chain.discount
        # Never intervening earns at least this much from any state.
        self._never = min(renewal.chain.revenue.min(), 0.0) / (1 - self._discount)
        self._cover: Estimate | None = None
        self.lower, self.upper, self.best = -math.inf, math.inf, first
        self.tighten_lower(first)

    def tighten_lower(self, low: Estimate) -> float:
        """Take in an underestimate of T. Returns how far below it the fixed point can lie."""
        error = self._contraction_error(low, -self._moves(low).min())
        if self.start_value(low) - error >= self.lower:
            self.lower, self.best = self.start_value(low) - error, low
        return error

    def tighten_upper(self, high: Estimate) -> float:
        """Take in an overestimate of T. Returns how far above it the fixed point can lie."""
        error = self._contraction_error(high, self._moves(high).max())
        if self._cover is not None:
            rises = np.maximum(high.new_stops - high.stops, 0.0) + self._renewal.noise(high)
            share = float((rises / (rises + self._margins(self._cover))).max())  # e / (e + b)
            by_cover = share * self.spread(high, self._cover) + self._renewal.rounding(high)
            error = min(error, by_cover)
        self.upper = min(self.upper, self.start_value(high) + error)
        return error

    def offer_cover(self, high: Estimate) -> None:
        """Keep an overestimate of T as the cover, if it moves every entry down."""
        if self._margins(high).min() > 0:
            self._cover = high

    def magnification(self) -> float:
        """About how much wider the bounds come out than the gaps at the roots."""
        plain = 1 / (1 - self._discount)
        if self._cover is None:
            return plain
        return min(
            plain, 1 + self.spread(self.best, self._cover) / self._margins(self._cover).min()
        )

    def start_value(self, estimate: Estimate) -> float:
        """The value of the best first action from all-new."""
        stop = estimate.new_stops[self._renewal.merged.of_joint[-1]].max()
        return float(max(estimate.root_values[self._renewal.start], stop))

    def spread(self, low: Estimate, high: Estimate) -> float:
        """The most that `high` exceeds `low` by, at the start or at any stop."""
        stops = self._rises(low.new_stops, high.new_stops)
        return max(float(stops.max()), self.start_value(high) - self.start_value(low), 0.0)

    def _contraction_error(self, estimate: Estimate, move: float) -> float:
        """How far the fixed point can be from the new stops, if T moved them by `move`."""
        noise = self._renewal.rounding(estimate)
        return (noise + self._discount * max(float(move), 0.0)) / (1 - self._discount)

    def _moves(self, estimate: Estimate) -> Floats:
        """T W - W, as (states, ways)."""
        return self._rises(estimate.stops, estimate.new_stops)

    def _margins(self, cover: Estimate) -> Floats:
        """U - T U, as (states, ways), less what may be rounding."""
        return cover.stops - cover.new_stops - self._renewal.noise(cover)

    def _rises(self, before: Floats, after: Floats) -> Floats:
        """`after - before`, but 0 for a way to stop that never intervening beats in every state.

        No belief takes that way, so the rounding of its huge cost can stay out of the bounds. A
        single state cannot be left out so: it still counts in beliefs that stop for the others.
        """
        useless = np.maximum(before, after).max(axis=0) <= self._never
        return np.where(useless, 0.0, after - before)
