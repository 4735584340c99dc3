"""An agent's usual action in each situation that it meets, beside the optimal one there."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.agents import Planner
from maintenv.core import IDLE, PALETTE, Axis, Ints, printable

from ..adapters.agents import AgentAdapter
from ..scoring.simulation import Simulation, Step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EPISODES = 200
_LEAST_EPISODES = 10  # of joint actions, each of which shows many decisions
_MOST_STEPS = 400_000
_COLOURS = (IDLE, *PALETTE[:7])
_OTHER = PALETTE[7]
_UNSEEN = -1
_MOST_TICKS = 8


class PolicyMap:
    """`chosen` and `best` hold an action for each situation; with no planner they agree."""

    def __init__(self, adapter: AgentAdapter, planner: Planner | None, seed: int) -> None:
        self._problem = problem = adapter.problem.plain
        self._shape = tuple(len(axis.labels) for axis in problem.situation_axes)
        steps: list[Ints] = []
        steps_left = _MOST_STEPS

        def watch(step: Step) -> None:
            nonlocal steps_left
            if steps_left > 0:
                cells = np.ravel_multi_index(problem.situations(step.beliefs), self._shape)
                best = planner.act(step.beliefs) if planner else step.actions
                steps.append(np.array([cells, step.actions, best]).reshape(3, -1))
                steps_left -= cells.size

        simulation = Simulation(
            adapter, max(_EPISODES // math.prod(problem.action_shape), _LEAST_EPISODES)
        )
        for lanes in simulation.batches(seed):
            simulation.play(lanes, watch)
        cells, chosen, best = np.hstack(steps)
        self.chosen, self.best = self._usual(cells, chosen), self._usual(cells, best)
        # Action 0 is always grey; the colours go to the actions that fill most of the two maps.
        shown = np.concatenate([self.chosen[self.chosen > 0], self.best[self.best > 0]])
        actions, counts = np.unique(shown, return_counts=True)
        commonest = actions[np.argsort(-counts, kind="stable")][: len(_COLOURS) - 1]
        self._coloured = [0, *sorted(commonest.tolist())]
        self._has_others = len(actions) > len(commonest)

    def legend(self) -> list[tuple[str, str]]:
        """Each colour, with the name of its action."""
        names = [self._problem.action_names[action] for action in self._coloured]
        others = [(_OTHER, "another action")] if self._has_others else []
        return [*zip(_COLOURS, names, strict=False), *others]

    def size(self) -> tuple[float, float]:
        panels, rows, _ = self._visited()
        return 5.0, 0.7 + len(panels) * (0.6 + min(2.0, 0.25 * len(rows)))

    def draw(self, figure: Figure, actions: Ints) -> None:
        """Draw `chosen` or `best`."""
        from matplotlib.colors import ListedColormap

        panel_axis, row_axis, column_axis = self._problem.situation_axes
        panels, rows, columns = self._visited()
        colours = ListedColormap([*_COLOURS, _OTHER])
        codes = np.full(len(self._problem.action_names), len(_COLOURS), float)
        codes[self._coloured] = range(len(self._coloured))
        all_axes = figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0]
        for axes, panel in zip(all_axes, panels, strict=True):
            cells = actions[panel][np.ix_(rows, columns)]
            picture = np.where(cells == _UNSEEN, np.nan, codes[cells])
            limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(_COLOURS) + 0.5}
            axes.imshow(picture, colours, aspect="auto", origin="lower", **limits)
            if len(panel_axis.labels) > 1:
                title = f"{panel_axis.name}: {panel_axis.labels[panel]}"
                axes.set_title(printable(title), fontsize="medium", loc="left")
            axes.set_yticks(*_ticks(row_axis, rows))
        positions, labels = _ticks(column_axis, columns)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, labels)) > 5 else {}
        all_axes[-1].set_xticks(positions, labels, **slant)
        all_axes[-1].set_xlabel(printable(column_axis.name))
        figure.supylabel(printable(row_axis.name), fontsize="medium")

    def _usual(self, cells: Ints, actions: Ints) -> Ints:
        choices = len(self._problem.action_names)
        pairs, counts = np.unique(cells * choices + actions, return_counts=True)
        pairs = pairs[np.lexsort((-counts, pairs // choices))]
        places, commonest = np.unique(pairs // choices, return_index=True)
        usual = np.full(self._shape, _UNSEEN)
        usual.flat[places] = pairs[commonest] % choices
        return usual

    def _visited(self) -> tuple[Ints, Ints, Ints]:
        panels, rows, columns = np.nonzero(self.chosen != _UNSEEN)
        spans = [np.arange(bins.min(), bins.max() + 1) for bins in (rows, columns)]
        return np.unique(panels), spans[0], spans[1]


def _ticks(axis: Axis, bins: Ints) -> tuple[range, list[str]]:
    positions = range(0, len(bins), -(-len(bins) // _MOST_TICKS))
    return positions, [printable(axis.labels[bins[position]])[:28] for position in positions]
