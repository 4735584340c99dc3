"""The PV string as a problem, and its environments."""

import itertools
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core import (
    Axis,
    Bools,
    Feature,
    Floats,
    Gauge,
    Ints,
    Kernel,
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Masks,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
)
from . import kernel, observations
from .dynamics import Dynamics
from .model import STATUS, Model, State, model_of, new_memo
from .observations import BeliefFormat
from .params import PVStringParams

_MOST_MAP_BINS = 30
_MOST_READING_GROUPS = 5


class PVString(Problem[PVStringParams]):
    """The PV string with its parameters filled in, as `env.unwrapped.problem` gives it.

    Args:
        params: The string's parameters.
    """

    params_type = PVStringParams
    kernel = Kernel(
        kernel.OUTCOME,
        kernel.reset,
        kernel.step,
        observations.observe_belief,
        observations.observe_raw,
        observations.observe_hidden,
        kernel.write_mask,
    )
    toolkit = "maintenv.agents.pv_string:TOOLKIT"
    belief_filter = "maintenv.envs.pv_string.filtering:StringFilter"
    metrics = (
        Metric("revenue", "revenue", "objective"),
        Metric("inspection_cost", "inspection_cost", "objective"),
        Metric("maintenance_cost", "maintenance_cost", "objective"),
        Metric("availability", "uptime", "time"),
    )

    @cached_property
    def dynamics(self) -> Dynamics:
        """The arrays that follow from the parameters."""
        return Dynamics(self.params)

    @property
    def objective(self) -> Objective:
        return Objective("discounted", self.params.discount, time_unit="day")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        sets = (np.flatnonzero(panels) + 1 for panels in self.dynamics.maintained[2:])
        return ("run", "inspect", *("maintain " + "+".join(map(str, each)) for each in sets))

    @cached_property
    def _format(self) -> BeliefFormat:
        return BeliefFormat(self.dynamics)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.visible_features("reports", self.params.panels, self.params.levels)

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return self._format.features

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return (Feature("panel_levels", self.params.panels * self.params.levels),)

    def feature(self, beliefs: Observations, name: str) -> Observations:
        """Pick one feature out of belief observations.

        Args:
            beliefs: A batch of belief observations.
            name: "marginals", "reading", "inspected", "at_start" or "joint".

        Returns:
            A view of that feature's columns.
        """
        return self._format.feature(beliefs, name)

    def inspected(self, beliefs: Observations) -> Bools:
        """Tell whether the last step was an inspection.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            One flag for each row.
        """
        return self._format.inspected(beliefs)

    def marginals(self, beliefs: Observations) -> Observations:
        """Give each panel's chance of each level.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            The chances, of shape (len(beliefs), panels, levels). A panel with fewer levels than
            another has zeros for the rest.
        """
        shape = (len(beliefs), self.dynamics.panels, self.dynamics.levels)
        return self.feature(beliefs, "marginals").reshape(shape)

    def decode(self, beliefs: Observations) -> tuple[Floats, Bools]:
        """Reduce belief observations to what a planner needs.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            The joint beliefs, of shape (len(beliefs), states), in double precision and summing to
            1; and for each, whether the last step was an inspection.
        """
        return self._format.decode(beliefs)

    def encode(self, joint: Floats, inspected: ArrayLike) -> Observations:
        """Build belief observations, as they are after the first step.

        Args:
            joint: The chance of each joint state, of shape (rows, states). The states that a row
                allows must all give the same reading.
            inspected: Whether the last step was an inspection: one flag, or one for each row.

        Returns:
            A batch of belief observations.
        """
        return self._format.encode(joint, inspected)

    def check_beliefs(self, beliefs: Observations) -> None:
        self._format.check(beliefs)

    def masks(self, beliefs: Observations) -> Masks:
        return self.dynamics.allowed.astype(np.int8)[self.inspected(beliefs).astype(np.int64)]

    def build_model(self) -> Model:
        return model_of(self.dynamics)

    def model_for_thread(self, lanes: int) -> Model:
        model: Model = self.model
        return model._replace(memo=new_memo(self.dynamics, lanes))

    def allocate(self, lanes: int) -> State:
        dynamics = self.dynamics
        return State(
            status=np.zeros(lanes, STATUS),
            panel_levels=np.zeros((lanes, dynamics.panels), np.uint32),
            reports=np.zeros((lanes, dynamics.panels), np.uint32),
            belief=np.zeros((lanes, dynamics.states)),
            scratch=np.zeros((lanes, dynamics.levels)),
        )

    @cached_property
    def _mapped_panels(self) -> tuple[range, range]:
        """The panels whose levels give a policy map's rows, and its columns."""
        panels, levels = self.params.panels, self.params.levels
        most = max(count for count in range(1, panels + 1) if levels**count <= _MOST_MAP_BINS)
        rows = min(most, panels // 2)
        return range(rows), range(rows, min(rows + most, panels))

    @cached_property
    def _reading_groups(self) -> Ints:
        levels = self.params.levels
        return np.arange(levels) * min(levels, _MOST_READING_GROUPS) // levels

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        counts = self.params.level_counts

        def levels_of(panels: range) -> Axis:
            names = ", ".join(f"panel {panel + 1}" for panel in panels)
            bins = itertools.product(*(map(str, range(counts[panel])) for panel in panels))
            return Axis(names and f"expected level of {names}", tuple(map(",".join, bins)))

        groups = (
            np.flatnonzero(self._reading_groups == g) for g in np.unique(self._reading_groups)
        )
        readings = ("reading " + ", ".join(map(str, group)) for group in groups)
        rows, columns = map(levels_of, self._mapped_panels)
        return Axis("last seen", (*readings, "inspection")), rows, columns

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        levels, groups = self.params.levels, self._reading_groups
        seen = groups[self.feature(beliefs, "reading").argmax(axis=1)]
        seen[self.inspected(beliefs)] = groups[-1] + 1
        expected = np.rint(self.marginals(beliefs) @ np.arange(levels)).astype(np.int64)
        rows, columns = np.zeros((2, len(beliefs)), np.int64)
        for bins, panels in zip((rows, columns), self._mapped_panels, strict=True):
            for panel in panels:  # each panel's level is one more digit
                bins[:] = bins * self.params.level_counts[panel] + expected[:, panel]
        return seen, rows, columns

    def scene(self, state: State) -> Scene:
        tops, reading = np.array(self.params.level_counts) - 1, int(state.status.reading)
        expected = state.belief @ self.dynamics.state_levels
        truth = state.panel_levels
        caption = f"The string reads {reading} of {self.dynamics.readings[-1]}"
        if state.status.inspected:
            caption += "; the inspection reports " + ", ".join(map(str, state.reports))
        each = (
            Gauge(f"panel {panel + 1} (level)", float(level), float(expected[panel]), int(top))
            for panel, (level, top) in enumerate(zip(truth, tops, strict=True))
        )
        mean = Gauge(
            "mean of the panels (level)", float(truth.mean()), expected.mean(), tops.mean()
        )
        return Scene(caption, (mean, *each))


class PVStringEnv(MaintenanceEnv):
    """A string of solar panels whose levels are hidden until someone inspects them.

    ```python
    env = gymnasium.make("maintenv/PVString-v0", panels=4, inspection_cost=500)
    ```

    ## Problem
    Each panel wears down through its levels as a continuous-time Markov chain. A free reading
    gives the string's output, by default the lowest level. An inspection reports every panel's
    level, and allows maintenance. After Wei, Zhao and Cheng (2026).

    ## Actions
    0 runs until the next reading. 1 inspects. `1 + m` maintains the panels whose bits are set in
    m (panel 1 is the lowest bit), then runs. Inspecting is masked just after an inspection, and
    maintaining at all other times; `uninspected_maintenance` always allows the last action.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | panels x levels | each panel's chance of each level | belief, state |
    | panels x levels | each panel's report, one-hot, just after an inspection | raw |
    | levels | the last reading, one-hot | all |
    | 1 | the last step was an inspection | all |
    | 1 | no step has been taken yet | all |
    | joint states | the chance of each joint state | belief, state |
    | panels x levels | each panel's true level, one-hot | state |

    Where the panels differ in their number of levels, `levels` is the largest.

    ## Reward
    The step's expected revenue, given the hidden levels from which it runs, less its costs. The
    objective discounts by `discount` per day, and `info["duration"]` is the step's length in days.
    `info` also has the step's `revenue`, `inspection_cost`, `maintenance_cost` and `uptime`.

    ## Start
    All panels new, and not just inspected.

    ## End
    Never terminates; truncated after 100 steps.

    ## Arguments
    - `observation`: "belief" (the default), "raw" or "state".
    - `render_mode`: draws each panel's true level beside its expected one.
    - Any field of `PVStringParams`, such as `panels`, `rates` or `inspection_cost`.

    A value that is not valid raises `InputError`, which names it.
    """

    problem_type = PVString


class PVStringVectorEnv(MaintenanceVectorEnv):
    """Many PV strings that step together. `PVStringEnv` is the manual for each of them."""

    problem_type = PVString
