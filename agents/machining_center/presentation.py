"""The printed policy and its plot: for each delay, the healths at which each action is best."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, IDLE, ORANGE, Table
from maintenv.envs.machining_center import MachiningCenter, delay_changes

from .solver.optimum import ActionValues
from .solver.valuation import Band, bands

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DELAYS_SHOWN = 10
_COLOURS = (IDLE, BLUE, ORANGE)


class PolicyView:
    """The policy that takes the best of `values`, as tables and as a plot."""

    def __init__(self, problem: MachiningCenter, values: ActionValues) -> None:
        params = self._params = problem.params
        self._action_names, self._values = problem.action_names, values
        rows = _DELAYS_SHOWN if delay_changes(params).max() > 0 else 1
        self._delay_step = problem.delay_step
        self._delays_shown = problem.delay_step * np.arange(rows)

    def bands(self, delay: float, periods_left: int | None = None) -> list[Band]:
        rule = partial(self._values.best, periods_left=periods_left)
        return bands(rule, self._values.healths, delay)

    def tables(self) -> list[Table]:
        periods, discount = self._values.span
        if discount < 1:
            return [self._table("Policy in every period", None)]
        lefts = sorted({periods, min(periods, 2), 1}, reverse=True)
        titles = {1: "Policy in the last period"}
        return [
            self._table(titles.get(left, f"Policy with {left} periods left"), left)
            for left in lefts
        ]

    def _table(self, title: str, periods_left: int | None) -> Table:
        names = self._action_names
        rows: list[list[str | float | None]] = []
        for delay in self._delays_shown:
            ranges: list[list[str]] = [[] for _ in names]
            for action, low, high in self.bands(delay, periods_left):
                ranges[action].append(f"{low:.3g} to {high:.3g}")
            rows.append([f"{delay:.6g}", *(", ".join(each) or "never" for each in ranges)])
        columns = ("delay", *(f"{name} at health" for name in names))
        note = f"Health runs from 0 (new) to {self._params.failure_level:g} (failed)."
        return Table(title, columns, rows, note)

    def plot(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        policy, losses = figure.subplots(1, 2, sharex=True)
        for delay in self._delays_shown:
            for action, low, high in self.bands(delay):
                policy.barh(delay, high - low, 0.9 * self._delay_step, low, color=_COLOURS[action])
        policy.set(
            title="Best action"
            + (" in the first period" if self._values.span.discount == 1 else ""),
            xlabel="health (wear; 0 is new)",
            ylabel="delay carried in (time)",
            xlim=(0, self._params.failure_level),
            yticks=self._delays_shown,
        )
        healths = self._values.healths
        values = self._values.at(healths, np.zeros(len(healths)))
        for action, (colour, line) in enumerate(
            zip(("0.5", BLUE, ORANGE), (":", "-", "--"), strict=True)
        ):
            losses.plot(healths, values.max(axis=1) - values[:, action], line, color=colour)
        losses.set(
            title="What each action loses, with no delay",
            xlabel="health (wear; 0 is new)",
            ylabel="loss against the best action (money)",
        )
        keys = [Patch(color=colour) for colour in _COLOURS]
        figure.legend(keys, self._action_names, loc="outside lower center", ncols=3)
