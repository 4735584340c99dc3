"""Print and draw any policy for the string, by asking it what it would do.

The policy's choice can hang on every reading since the last intervention. So the likely histories
are followed from the levels at which runs most often begin, and grouped by reading and day.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, IDLE, ORANGE, VERMILION, Floats, Ints, Table, number
from maintenv.envs.pv_string import PVString

from ..base import Planner
from .histories import RARE, Run, choices_after_inspection, likely_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FINDINGS = 125
_FINDINGS_SHOWN = 20
_CHOICES = ("run", "inspect", "maintain all")
_COLOURS = (IDLE, BLUE, VERMILION, ORANGE)  # for each choice, then for a mixture


class StringPlanner(Planner):
    """Gives `tables`, `plot` and `summary` to a planner that has `action_values`."""

    problem: PVString

    @cached_property
    def _runs(self) -> list[Run]:
        return likely_runs(self)

    @cached_property
    def _findings(self) -> tuple[Ints, Floats, Ints]:
        """Joint states, likeliest first; their shares of inspections; and the action after each."""
        dynamics = self.problem.dynamics
        found = sum((run.weight * run.inspected for run in self._runs), np.zeros(dynamics.states))
        states = np.argsort(-found.round(12), kind="stable")[:_MOST_FINDINGS]
        shares = found[states] / max(found.sum(), np.finfo(float).tiny)
        return states, shares, choices_after_inspection(self, states)

    def summary(self) -> dict[str, float | str | None]:
        run = self._runs[0]
        stopping = np.flatnonzero(run.shares[:, :, 1:].sum(axis=(0, 2)))
        stopped = run.shares[:, :, 1:].sum(axis=(1, 2))
        if len(stopping) == 0:
            return dict.fromkeys(("intervene_at", "days_to_intervention", "panels_maintained"))
        _, shares, actions = self._findings
        dynamics = self.problem.dynamics
        counts = dynamics.maintained[actions].sum(axis=1)
        return {
            "intervene_at": int(stopping.max()),
            "days_to_intervention": float(self._days(run) @ stopped / stopped.sum()),
            "panels_maintained": float(shares @ counts / shares.sum()) if shares.any() else None,
        }

    def tables(self) -> list[Table]:
        timing, levels = self._timing_table(), self._level_table()
        states, shares, actions = self._findings
        if not shares.any():
            return [timing]
        if not any(row[3] for row in levels.rows):
            return [timing, levels]
        names = self.problem.action_names
        rows = [
            (self._levels(state), round(100 * float(share), 1), names[action])
            for state, share, action in zip(states, shares, actions, strict=True)
            if share > 0
        ]
        columns = ("levels found", "% of inspections", "action")
        return [timing, levels, Table("The likeliest findings", columns, rows[:_FINDINGS_SHOWN])]

    def _days(self, run: Run) -> Floats:
        return self.problem.params.reading_interval * np.arange(1.0, len(run.shares) + 1)

    def _levels(self, state: int) -> str:
        return ", ".join(map(str, self.problem.dynamics.state_levels[state]))

    def _timing_table(self) -> Table:
        rows = []
        for run in self._runs:
            days = self._days(run)
            for reading in reversed(range(run.shares.shape[1])):
                taken = run.shares[:, reading] > 0
                steps = np.flatnonzero(taken.any(axis=1))
                spans = [list(g) for _, g in itertools.groupby(steps, lambda s: tuple(taken[s]))]  # noqa: B023
                for span in spans:
                    first, last = (number(days[step], 4) for step in (span[0], span[-1]))
                    when = first if first == last else f"{first} to {last}"
                    action = " or ".join(itertools.compress(_CHOICES, taken[span[0]]))
                    rows.append((run.label, reading, "any" if len(spans) == 1 else when, action))
        note = f"Histories with a chance below {RARE:g} are left out."
        if any(" or " in row[3] for row in rows):
            note += ' Where it says "or", the earlier readings decide: ask the planner.'
        columns = ("levels at the start of the run", "reading", "days run", "action")
        return Table("When to intervene", columns, rows, note)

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
        rows = []
        for panel, shares in enumerate(self._maintained_shares(), 1):
            kinds = (shares == 1, shares == 0, (shares > 0) & (shares < 1))
            rows.append((panel, *(", ".join(map(str, np.flatnonzero(kind))) for kind in kinds)))
        notes = []
        if dynamics.states > _MOST_FINDINGS:
            notes.append(f"Over the {_MOST_FINDINGS} likeliest findings.")
        if not dynamics.inspection_reveals:
            notes.append("For levels known for sure; reports can be wrong, so ask the planner.")
        columns = ("panel", "maintain at levels", "leave at levels", "depends on the others at")
        return Table("What to maintain after an inspection", columns, rows, " ".join(notes))

    def plot(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        timing, levels = figure.subplots(1, 2, width_ratios=(3, 2))
        run = self._runs[0]
        taken = run.shares > 0
        kinds = np.where(taken.sum(axis=2) > 1, len(_CHOICES), taken.argmax(axis=2))
        interval = self.problem.params.reading_interval
        edges = np.append(0, self._days(run)) + interval / 2
        _draw_cells(timing, edges, np.where(taken.any(axis=2), kinds, np.nan).T)
        timing.set(
            title="When to intervene, from new",
            xlabel="time run (days)",
            ylabel="reading (level)",
        )
        shares = self._maintained_shares()
        cells = np.select([shares == 0, shares == 1, shares > 0], [0, 2, 3], np.nan)
        _draw_cells(levels, np.arange(len(shares) + 1) + 0.5, cells.T)
        levels.set(
            title="What to maintain, once inspected",
            xlabel="panel (number)",
            ylabel="finding (level)",
            xticks=range(1, len(shares) + 1),
        )
        labels = ("run, or leave", "inspect", "maintain", "depends on other readings or panels")
        patches = [Patch(color=c, label=text) for c, text in zip(_COLOURS, labels, strict=True)]
        figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))


def _draw_cells(axes: Axes, edges: Floats, kinds: Floats) -> None:
    """Colour a (levels, columns) grid of indices into `_COLOURS`; NaN stays blank."""
    from matplotlib.colors import ListedColormap

    lines = "white" if len(edges) < 80 else "face"
    rows = np.arange(len(kinds) + 1) - 0.5
    colours = ListedColormap(_COLOURS)
    axes.pcolormesh(edges, rows, kinds, cmap=colours, vmin=-0.5, vmax=3.5, edgecolors=lines, lw=0.5)
    axes.set_yticks(range(len(kinds)))
