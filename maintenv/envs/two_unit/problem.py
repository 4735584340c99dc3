"""The two-unit system as a problem, and its environments."""

import math
from functools import cached_property

import numpy as np

from ...core import (
    Axis,
    Feature,
    Floats,
    Gauge,
    Ints,
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
)
from . import kernel, observations
from .model import (
    SAMPLE,
    UNIT2_FAILURE,
    Model,
    State,
    allocate_state,
    in_warning,
    model_of,
    unit1_age,
)
from .params import TwoUnitParams

_BELIEF_BINS = 50
_MOST_AGE_BINS = 50
_EVENTS = ("Both units new", "Sample taken", "Unit 2 failed")
_FINDINGS = ("", "; last inspection found unit 1 healthy", "; inspection found the warning")


class TwoUnit(Problem[TwoUnitParams]):
    """The two-unit system with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The system's parameters.
    """

    params_type = TwoUnitParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.two_unit:TOOLKIT"
    belief_filter = "maintenv.envs.two_unit.filtering:TwoUnitFilter"
    metrics = (
        Metric("availability", "uptime", "time"),
        Metric("monitoring_cost", "monitoring_cost", "objective"),
        Metric("setup_cost", "setup_cost", "objective"),
        Metric("unit1_cost", "unit1_cost", "objective"),
        Metric("unit2_cost", "unit2_cost", "objective"),
        Metric("downtime_cost", "downtime_cost", "objective"),
    )

    @property
    def objective(self) -> Objective:
        return Objective("average", time_unit="time unit")

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("continue", "inspect")

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.BELIEF_FEATURES

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.raw_features(len(self.params.healthy_mean))

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return observations.HIDDEN_FEATURES

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(beliefs)

    def build_model(self) -> Model:
        return model_of(self.params)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params, lanes)

    def epochs(self, beliefs: Observations) -> observations.Epochs:
        """Read belief observations in the parameters' own units.

        Args:
            beliefs: One belief observation to a row.

        Returns:
            Each row's event, chance of warning and ages.
        """
        return observations.decode(self.model, beliefs)

    @cached_property
    def _age_bins(self) -> tuple[int, float]:
        """How many bins unit 1's age gets, and how many sampling intervals each one spans."""
        intervals = self.params.intervals
        if intervals > _MOST_AGE_BINS:
            width = math.ceil(intervals / _MOST_AGE_BINS)
            return math.ceil(intervals / width), width
        parts = max(1, _MOST_AGE_BINS // (2 * intervals))
        return intervals * parts, 1 / parts

    @cached_property
    def _unit2_age_edges(self) -> Floats:
        params = self.params
        thirds = np.array([1, 2]) / 3
        quantiles = params.unit2_life.age_reached(1 - thirds)
        edges: Floats = np.minimum(quantiles, thirds * params.horizon)
        return edges

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        young, old = (f"{edge:.3g}" for edge in self._unit2_age_edges)
        spans = (f"under {young}", f"{young} to {old}", f"over {old}")
        events = ("restart", *(f"sample, unit 2 aged {span}" for span in spans), "unit 2 failed")
        count, width = self._age_bins
        ages = np.arange(count) * width * self.params.sampling_interval
        beliefs = np.arange(_BELIEF_BINS) / _BELIEF_BINS
        return (
            Axis("event", events),
            Axis("chance of warning", tuple(f"{belief:.2f}" for belief in beliefs)),
            Axis("age of unit 1 (time units)", tuple(f"{age:.4g}" for age in ages)),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        epochs = self.epochs(beliefs)
        young, old = self._unit2_age_edges
        panels = (epochs.events == SAMPLE) * (
            1 + (epochs.unit2_ages >= young) + (epochs.unit2_ages >= old)
        )
        panels[epochs.events == UNIT2_FAILURE] = 4
        count, width = self._age_bins
        ages = epochs.samples + epochs.since_sample / self.params.sampling_interval
        rows = np.minimum((epochs.beliefs * _BELIEF_BINS).astype(np.int64), _BELIEF_BINS - 1)
        return panels, rows, np.minimum((ages / width + 1e-9).astype(np.int64), count - 1)

    def scene(self, state: State) -> Scene:
        params, status = self.params, state.status
        age, unit2_age = unit1_age(self.model, status), float(status.unit2_age)
        expected_life = params.unit2_life.mean_given(unit2_age)
        longest = float(params.unit2_life.age_reached(0.005))
        warned = float(in_warning(self.model, status))
        life = float(status.unit2_life)
        return Scene(
            _EVENTS[status.event] + _FINDINGS[status.finding],
            (
                Gauge("unit 1 is in warning", warned, float(status.belief), 1),
                Gauge("unit 1's age (time units)", float(age), float(age), params.horizon),
                Gauge("unit 2's age (time units)", unit2_age, unit2_age, longest),
                Gauge("unit 2's whole life (time units)", life, expected_life, longest),
            ),
        )


class TwoUnitEnv(MaintenanceEnv):
    """Two units in series: one is watched by a control chart, and the other only ages.

    ## Problem
    Unit 1 moves unseen from healthy to warning, and can fail from either. At fixed ages it gives
    a multivariate normal sample whose law depends on its state. Unit 2 has a gamma or a Weibull
    life, and every stop renews it. A step runs from one epoch to the next: a sample, a failure of
    unit 2, or a restart with both units new. After Jafari, Makis and Khaleghei, "Optimal
    Maintenance Policy for a Partially Observable Two-Unit System".

    ## Actions
    0 continues; 1 inspects unit 1, and replaces it if it is in warning. At a restart the action is
    ignored. No action is masked.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | 3 | event, one-hot: restart, sample, unit 2 failed | all |
    | 1 | unit 1's age, as a share of the age at which it must be replaced | all |
    | 1 | unit 2's age a, as a / (a + s); s is its mean life, or that age if less | all |
    | 1 | time to the next sample, in intervals | all |
    | 1 | chance that unit 1 is in warning | belief, state |
    | 1 | its log odds, clipped to 10 either way and divided by 5 | belief, state |
    | 1 | whether unit 1 is in warning | state |
    | 1 | running time since the last epoch, in intervals | raw |
    | 2 | the last step's inspection found: healthy, warning | raw |
    | dimension | the sample, in standard deviations from the healthy mean; else zeros | raw |

    ## Reward
    Minus the step's cost. Steps differ in length (`info["duration"]`, which may be 0), and the
    objective is total reward over total time, downtime included.

    ## Start
    Both units new.

    ## End
    Never terminates; truncated after 200 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `TwoUnitParams`.
    """

    problem_type = TwoUnit


class TwoUnitVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `TwoUnitEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = TwoUnit
