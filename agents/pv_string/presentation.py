"""Print and draw any policy for the string, by asking it what it would do.

The policy's choice can hang on every reading since the last intervention. So the likely histories
are followed from the levels at which runs most often begin, and grouped by reading and day.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, IDLE, PALETTE, VERMILION, Floats, Ints, Observations, Table, number
from maintenv.envs.pv_string import PVString

from ..base import Planner
from .histories import Run, choices_after_inspection, likely_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FINDINGS = 125
_FINDINGS_SHOWN = 20
_NEARLY_SURE = 0.98
_CHOICES = ("run", "inspect", "maintain all")
_COLOURS = (IDLE, BLUE, VERMILION, PALETTE[6])  # for each choice, then for a mixture


class StringPlanner(Planner):
    """Gives `tables`, `plot` and `summary` to a planner that has `action_values`.

    It is here since that is all that it does. The planners are in `planner` and `point_based`.
    """

    problem: PVString

    def decide(self, beliefs: Observations) -> Ints:
        """`act` for beliefs that will not come again, where a planner may have a shorter way."""
        return self.act(beliefs)

    @cached_property
    def _runs(self) -> list[Run]:
        return likely_runs(self)

    @cached_property
    def _findings(self) -> tuple[Ints, Floats, Ints]:
        """Joint states, likeliest first; their shares of inspections; and the action after each."""
        dynamics = self.problem.dynamics
        found = sum((run.weight * run.inspected for run in self._runs), np.zeros(dynamics.states))
        ranked = np.argsort(-found.round(12), kind="stable")
        worn = (dynamics.state_levels[ranked] < dynamics.state_levels[-1]).sum(axis=1)
        # With one worn panel, each level of each panel is asked about at least once.
        states = ranked[(np.arange(len(ranked)) < _MOST_FINDINGS) | (worn <= 1)]
        shares = found[states] / max(found.sum(), np.finfo(float).tiny)
        return states, shares, choices_after_inspection(self, states)

    def summary(self) -> dict[str, float | str | None]:
        """From all-new: the highest reading that ends a run, and estimates of two means."""
        run = self._runs[0]
        ending = run.shares[:, :, 1:].sum(axis=2)
        by_step, readings = ending.sum(axis=1), np.flatnonzero(ending.any(axis=0))
        _, shares, actions = self._findings
        counts = self.problem.dynamics.maintained[actions].sum(axis=1)
        days = panels = None
        if by_step.sum() > _NEARLY_SURE:
            days = round(float(np.average(self._days(run), weights=by_step)), 1)
        if shares.any():
            panels = round(float(np.average(counts, weights=shares)), 2)
        return {
            "intervene_at": int(readings[-1]) if len(readings) else None,
            "days_to_intervention": days,
            "panels_per_inspection": panels,
        }

    def tables(self) -> list[Table]:
        tables = [self._timing_table()]
        if self._findings[1].any():
            tables += [self._level_table(), self._dependent_table()]
        return [table for table in tables if table.rows]

    def _days(self, run: Run) -> Floats:
        return self.problem.params.reading_interval * np.arange(1.0, len(run.shares) + 1)

    def _timing_table(self) -> Table:
        rows = [
            (run.label, reading, *span)
            for run in self._runs
            for reading in reversed(range(run.shares.shape[1]))
            for span in _spans(self._days(run), run.shares[:, reading])
        ]
        note = "Rare histories and very long runs are left out."
        if any(" or " in row[3] for row in rows):
            note += ' Where it says "or", the earlier readings decide: ask the planner.'
        columns = ("levels at the start of the run", "reading", "days run", "action")
        return Table("When to intervene", columns, rows, note)

    def _dependent_table(self) -> Table:
        dynamics, names = self.problem.dynamics, self.problem.action_names
        shares = self._maintained_shares()
        depends = (shares > 0) & (shares < 1)
        rows = [
            (_listed(dynamics.state_levels[state]), round(100 * float(share), 1), names[action])
            for state, share, action in zip(*self._findings, strict=True)
            if share > 0 and depends[np.arange(dynamics.panels), dynamics.state_levels[state]].any()
        ]
        columns = ("levels found", "% of inspections", "action")
        return Table("Where it depends: the likeliest findings", columns, rows[:_FINDINGS_SHOWN])

    def _maintained_shares(self) -> Floats:
        """By panel and level, the share of the findings in which that panel is maintained."""
        dynamics = self.problem.dynamics
        states, _, actions = self._findings
        at_level = np.eye(dynamics.levels)[dynamics.state_levels[states]]
        maintained = (at_level * dynamics.maintained[actions][:, :, None]).sum(axis=0)
        cases = at_level.sum(axis=0)
        return np.where(cases > 0, maintained / np.maximum(cases, 1), np.nan)

    def _level_table(self) -> Table:
        dynamics = self.problem.dynamics
        rows: list[tuple[str | float, ...]] = []
        for panel, shares in enumerate(self._maintained_shares(), 1):
            kinds = (shares == 1, shares == 0, (shares > 0) & (shares < 1))
            rows.append((panel, *(_listed(np.flatnonzero(kind)) for kind in kinds)))
        notes = []
        if dynamics.states > _MOST_FINDINGS:
            notes.append(f"Over the {_MOST_FINDINGS} likeliest findings.")
        if not dynamics.inspection_reveals:
            notes.append("For levels known for sure; reports can be wrong, so ask the planner.")
        columns = ("panel", "maintain at levels", "leave at levels", "depends on the others at")
        return Table("What to maintain after an inspection", columns, rows, " ".join(notes))

    def plot(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        grid = figure.add_gridspec(len(self._runs), 2, width_ratios=(3, 2))
        for place, run in enumerate(self._runs):
            timing = figure.add_subplot(grid[place, 0])
            taken = run.shares > 0
            kinds = np.where(taken.sum(axis=2) > 1, len(_CHOICES), taken.argmax(axis=2))
            edges = np.append(0, self._days(run)) + self.problem.params.reading_interval / 2
            _draw_cells(timing, edges, np.where(taken.any(axis=2), kinds, np.nan).T)
            timing.set_title(f"When to intervene, from levels {run.label}", size=10, wrap=True)
            timing.set_ylabel("reading\n(level)")
        timing.set_xlabel("time run (days)")
        levels = figure.add_subplot(grid[:, 1])
        shares = self._maintained_shares()
        cells = np.select([shares == 0, shares == 1, shares > 0], [0, 2, 3], np.nan)
        _draw_cells(levels, np.arange(0.5, len(shares) + 1, dtype=np.float64), cells.T)
        levels.set_title("What to maintain, once inspected", size=10)
        levels.set(
            xlabel="panel (number)",
            ylabel="finding (level)",
            xticks=range(1, len(shares) + 1),
        )
        labels = ("run, or leave", "inspect", "maintain", "depends on other readings or panels")
        patches = [Patch(color=c, label=text) for c, text in zip(_COLOURS, labels, strict=True)]
        figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))


def _listed(levels: Ints) -> str:
    return ", ".join(map(str, levels))


def _spans(days: Floats, shares: Floats) -> list[tuple[str, str]]:
    """Stretches of days with the same choices, given each choice's chance by step."""
    taken = shares > 0
    steps = np.flatnonzero(taken.any(axis=1))
    changes = np.flatnonzero(np.diff(taken[steps], axis=0).any(axis=1)) + 1
    spans = []
    for span in np.split(steps, changes) if len(steps) else ():
        first, last = number(days[span[0]], 4), number(days[span[-1]], 4)
        when = first if first == last else f"{first} to {last}"
        totals = shares[span].sum(axis=0)
        choices = [
            name if part == 1 else f"{name} ({np.clip(part, 0.01, 0.99):.0%})"
            for name, part in zip(_CHOICES, totals / totals.sum(), strict=True)
            if part > 0
        ]
        spans.append((when if len(changes) else "any", " or ".join(choices)))
    return spans


def _draw_cells(axes: Axes, edges: Floats, kinds: Floats) -> None:
    """Colour a (levels, columns) grid of indices into `_COLOURS`; NaN stays blank."""
    from matplotlib.colors import ListedColormap

    lines = "white" if len(edges) < 80 else "face"
    rows = np.arange(len(kinds) + 1) - 0.5
    colours = ListedColormap(_COLOURS)
    axes.pcolormesh(edges, rows, kinds, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors=lines, lw=0.5)
    axes.set_yticks(range(len(kinds)))
