"""The asset as a problem, and its environments."""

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
    number,
)
from . import kernel, observations
from .dynamics import Dynamics
from .model import NONE, Model, State, allocate_state, model_of
from .observations import Knowledge
from .params import AssetParams

_MOST_BINS = 20  # of levels on a policy map
_SINCE_EDGES = (0, 1, 2, 3, 4, 6, 9, 14, 21, 50)
_WARM_UP_LIVES = 4


class Asset(Problem[AssetParams]):
    """An asset with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The asset's parameters.

    Attributes:
        dynamics: Its chain of levels over one period, and its costs.

    Raises:
        InputError: If a cost is missing, or the levels are too many.
    """

    params_type = AssetParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.asset:TOOLKIT"
    belief_filter = "maintenv.envs.asset.filtering:AssetFilter"
    metrics = (
        Metric("treatment_cost", "treatment_cost", "objective"),
        Metric("inspection_cost", "inspection_cost", "objective"),
        Metric("level_cost", "level_cost", "objective"),
        Metric("failure_cost", "failure_cost", "objective"),
        Metric("failures", "failures", "objective"),
        Metric("replacements", "replacements", "objective"),
    )
    raw_features = observations.RAW_FEATURES
    hidden_features = observations.HIDDEN_FEATURES
    staggers_runs = True

    def __init__(self, params: AssetParams) -> None:
        super().__init__(params)
        self.dynamics = Dynamics(params, params.period, params.discount)

    @property
    def objective(self) -> Objective:
        if self.params.discount == 1:
            return Objective("average", time_unit="time unit")
        return Objective("discounted", self.params.discount, time_unit="time unit")

    @property
    def warm_up_steps(self) -> int | None:
        """A replaced asset has worn for a period when it is next seen, so it need never renew."""
        if self.params.discount < 1:
            return None
        return math.ceil(_WARM_UP_LIVES * self.dynamics.mean_life) + 20

    @property
    def action_names(self) -> tuple[str, ...]:
        return self.dynamics.action_names

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.belief_features(self.dynamics)

    def encode(self, known: Knowledge) -> Observations:
        """Write a batch of belief observations.

        Args:
            known: What each holds.

        Returns:
            One observation to a row.
        """
        return observations.encode(known, self.dynamics)

    def decode(self, beliefs: Observations) -> Knowledge:
        """Read a batch of belief observations.

        Args:
            beliefs: One belief observation to a row.

        Returns:
            What each holds.
        """
        return observations.decode(beliefs, self.dynamics)

    def at_levels(self, levels: Ints) -> Observations:
        """Write the beliefs of assets whose level has just become known.

        Args:
            levels: One for each asset.

        Returns:
            One observation to a row. For a life, the age is that of the level.
        """
        dynamics = self.dynamics
        chances = np.arange(0 if dynamics.is_life else dynamics.levels) == levels[:, None]
        age = (dynamics.new - levels) * dynamics.is_life
        report = levels if dynamics.errors is None else np.full(len(levels), NONE)
        return self.encode(Knowledge(1.0 * chances, age, 0 * levels, report))

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(beliefs, self.dynamics)

    def build_model(self) -> Model:
        return model_of([self.dynamics])

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.dynamics, lanes)

    @cached_property
    def _bin_edges(self) -> Ints:
        """The best level of each bin of a policy map, from new down."""
        dynamics = self.dynamics
        span = min(dynamics.levels, 2 * dynamics.mean_life) if dynamics.is_life else dynamics.levels
        edges = np.arange(dynamics.new, -1, -math.ceil(span / _MOST_BINS))
        return edges[:_MOST_BINS]

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        dynamics, none = self.dynamics, Axis("", ("",))
        name = (
            dynamics.law.measure_name if dynamics.is_seen else f"mean {dynamics.law.measure_name}"
        )
        levels = Axis(name, tuple(map(dynamics.label, self._bin_edges.tolist())))
        since = Axis("periods since a report, from", tuple(map(str, _SINCE_EDGES)))
        return none, none if dynamics.always_reports else since, levels

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        known = self.decode(beliefs)
        level = known.report if self.dynamics.is_life else np.rint(_mean_level(known.chances))
        columns = np.searchsorted(-self._bin_edges, -level, "right") - 1
        rows = np.searchsorted(_SINCE_EDGES, known.since, "right") - 1
        return 0 * rows, rows * (not self.dynamics.always_reports), columns

    def scene(self, state: State) -> Scene:
        dynamics, status = self.dynamics, state.status
        measures, name = dynamics.law.measures, dynamics.law.measure_name
        truth = float(measures[status.level])
        believed = truth if dynamics.is_life else float(state.belief @ measures)
        top = min(measures.max(), 2 * dynamics.mean_life * dynamics.period)
        gauge = Gauge(name, truth, believed, top if dynamics.is_life else measures.max())
        seen = "It failed, and is new." if status.failed else "No report."
        if status.report != NONE:
            report = status.report if dynamics.errors is not None else dynamics.label(status.report)
            seen = f"Reported: {report}."
        return Scene(f"Age {number(status.age * dynamics.period)}. {seen}", (gauge,))


def _mean_level(chances: Floats) -> Floats:
    return chances @ np.arange(chances.shape[1], dtype=np.float64)


class AssetEnv(MaintenanceEnv):
    """One asset that ages or wears, and may be inspected, treated or replaced.

    ## Problem
    The asset moves down through levels, from the last (new) to 0, by a Markov chain, by a law of
    life or by gamma wear. In a period, a treatment acts at once and leaves a known level. Then the
    level's cost is paid, the asset wears, and an inspection reports the level that it reached.
    With a `failure_cost`, level 0 shows at once and leaves a new asset.

    ## Actions
    0 waits, 1 inspects, then comes each of `treatments`, and the last replaces. None is masked.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | levels | the chance of each level; left out for a life | belief, state |
    | 1 | the periods n since it was new, as log(1 + n) / 16 | belief, state |
    | 1 | likewise, the periods since a report, a treatment or a failure | belief, state |
    | 1 | the last report, from 1, over their number; 0 for none | all |
    | 1 | likewise, the level that its treatment left | raw |
    | 1 | 1 if it has just failed | raw |
    | 1 | the true level, from 1, over their number | state |

    A life has no reports. Its belief shows in their place the age that its level stands for.

    ## Reward
    Minus the period's costs. `info["expected_reward"]` is its mean under the belief. The objective
    is the discounted sum, or for a `discount` of 1 the long-run average.

    ## Start
    The asset is new.

    ## End
    Never terminates; truncated after 200 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `AssetParams`.
    """

    problem_type = Asset


class AssetVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `AssetEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = Asset
