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
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Masks,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
)
from . import kernel
from .dynamics import Dynamics
from .kernel import State
from .model import Model, model_of
from .params import PVStringParams

_MOST_MAP_BINS = 30
_MOST_READING_GROUPS = 5


class PVString(Problem[PVStringParams]):
    params_type = PVStringParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.pv_string:TOOLKIT"
    metrics = (
        Metric("revenue", "revenue", "objective"),
        Metric("inspection_cost", "inspection_cost", "objective"),
        Metric("maintenance_cost", "maintenance_cost", "objective"),
        Metric("availability", "uptime", "time"),
    )

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.params)

    @property
    def objective(self) -> Objective:
        return Objective("discounted", self.params.discount, time_unit="day")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        sets = (np.flatnonzero(panels) + 1 for panels in self.dynamics.maintained[2:])
        return ("run", "inspect", *("maintain " + "+".join(map(str, each)) for each in sets))

    def _features(self, by_panel: str) -> tuple[Feature, ...]:
        panels, levels = self.params.panels, self.params.levels
        status = (Feature("reading", levels), Feature("inspected"), Feature("at_start"))
        return (Feature(by_panel, panels * levels), *status)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return self._features("reports")

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return (*self._features("marginals"), Feature("joint", self.dynamics.states))

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return self._features("panel_levels")[:1]

    def feature(self, beliefs: Observations, name: str) -> Observations:
        """The columns of a batch of belief observations that hold the feature `name`."""
        return beliefs[:, self._columns[name]]

    @cached_property
    def _columns(self) -> dict[str, slice]:
        features = self.belief_features
        ends = itertools.accumulate(feature.size for feature in features)
        return {f.name: slice(end - f.size, end) for f, end in zip(features, ends, strict=True)}

    def inspected(self, beliefs: Observations) -> Bools:
        """Whether the last step was an inspection, for each belief observation."""
        return self.feature(beliefs, "inspected")[:, 0] > 0.5

    def marginals(self, beliefs: Observations) -> Observations:
        """Each panel's chance of each level, of shape (len(beliefs), panels, levels)."""
        shape = (len(beliefs), self.dynamics.panels, self.dynamics.levels)
        return self.feature(beliefs, "marginals").reshape(shape)

    def decode(self, beliefs: Observations) -> tuple[Floats, Bools]:
        """The joint beliefs, in double precision and summing to 1, and `inspected`."""
        joint = self.feature(beliefs, "joint").astype(np.float64)
        joint /= np.maximum(joint.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return joint, self.inspected(beliefs)

    def encode(self, joint: Floats, inspected: ArrayLike) -> Observations:
        """The belief observations for a batch of joint beliefs, each within one reading."""
        dynamics = self.dynamics
        one_hot = np.eye(dynamics.levels)
        parts = {
            "marginals": joint @ one_hot[dynamics.state_levels].reshape(dynamics.states, -1),
            "reading": one_hot[dynamics.readings[joint.argmax(axis=1)]],
            "inspected": np.reshape(inspected, (-1, 1)),
            "joint": joint,
        }
        beliefs = np.zeros((len(joint), self.observation_size("belief")), np.float32)
        for name, part in parts.items():
            self.feature(beliefs, name)[:] = part
        return beliefs

    def masks(self, beliefs: Observations) -> Masks:
        return self.dynamics.allowed.astype(np.int8)[self.inspected(beliefs).astype(np.int64)]

    def build_model(self) -> Model:
        return model_of(self.dynamics)

    def allocate(self, lanes: int) -> State:
        dynamics = self.dynamics
        return State(
            status=np.zeros(lanes, kernel.STATUS),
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
        def levels_of(panels: range) -> Axis:
            names = ", ".join(f"panel {panel + 1}" for panel in panels)
            bins = itertools.product(map(str, range(self.params.levels)), repeat=len(panels))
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
        rows, columns = (
            expected[:, panels] @ levels ** np.arange(len(panels))[::-1]
            for panels in self._mapped_panels
        )
        return seen, rows, columns

    def scene(self, state: State) -> Scene:
        top, reading = self.params.levels - 1, int(state.status.reading)
        expected = state.belief @ self.dynamics.state_levels
        truth = state.panel_levels
        caption = f"The string reads {reading} of {top}"
        if state.status.inspected:
            caption += "; the inspection reports " + ", ".join(map(str, state.reports))
        each = (
            Gauge(f"panel {panel + 1} (level)", float(level), float(expected[panel]), top)
            for panel, level in enumerate(truth)
        )
        mean = Gauge("mean of the panels (level)", float(truth.mean()), expected.mean(), top)
        return Scene(caption, (mean, *each))


class PVStringEnv(MaintenanceEnv):
    """A string of solar panels whose levels are hidden until someone inspects them.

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
    | levels ** panels | the chance of each joint state | belief, state |
    | panels x levels | each panel's true level, one-hot | state |

    ## Reward
    The step's expected revenue, given the hidden levels from which it runs, less its costs. The
    objective discounts by `discount` per day, and `info["duration"]` is the step's length in days.

    ## Start
    All panels new, and not just inspected.

    ## End
    Never terminates; truncated after 100 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `PVStringParams`.
    """

    problem_type = PVString


class PVStringVectorEnv(MaintenanceVectorEnv):
    problem_type = PVString
