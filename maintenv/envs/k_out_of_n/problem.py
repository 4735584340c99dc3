"""The k-out-of-n system as a problem, and its environments."""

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
    Parts,
    Problem,
    Scene,
)
from . import kernel, observations
from .actions import CHOICES, action_names, join_actions
from .model import NO_REPORT, Model, State, allocate_state, model_of
from .observations import Knowledge
from .params import KOutOfNParams

_CHANCE_BINS = 10


class KOutOfN(Problem[KOutOfNParams]):
    """The k-out-of-n system with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The system's parameters.
    """

    params_type = KOutOfNParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.k_out_of_n:TOOLKIT"
    belief_filter = "maintenv.envs.k_out_of_n.filtering:SystemFilter"
    metrics = (
        Metric("up_time", "up", "time"),
        Metric("failure_cost", "failure_cost", "objective"),
        Metric("replacement_cost", "replacement_cost", "objective"),
        Metric("inspection_cost", "inspection_cost", "objective"),
        Metric("setup_cost", "setup_cost", "objective"),
    )

    @property
    def objective(self) -> Objective:
        return Objective("discounted", self.params.discount)

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return action_names(self.params.components)

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        return self.params.components, self.params.levels

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.raw_features(*self._sizes)

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.belief_features(*self._sizes)

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return observations.hidden_features(*self._sizes)

    def parts(self, observation: str) -> Parts:
        ends = np.cumsum([feature.size for feature in self.features(observation)])
        by_feature = np.split(np.arange(ends[-1]), ends[:-1])
        own_entries = [entries.reshape(self.params.components, -1) for entries in by_feature]
        return Parts("component", np.hstack(own_entries), len(CHOICES), join_actions)

    def encode(
        self, beliefs: Floats, reports: Ints | None = None, since_inspection: Ints | None = None
    ) -> Observations:
        """Write a batch of belief observations.

        Args:
            beliefs: (rows, components, levels), the chance of each level.
            reports: (rows, components), the level reported in the last step or `NO_REPORT`. By
                default there are none.
            since_inspection: (rows, components), the steps since each one's last inspection. By
                default 0. Planners use neither this nor `reports`.

        Returns:
            One observation to a row.
        """
        beliefs = np.asarray(beliefs)
        if reports is None:
            reports = np.full(beliefs.shape[:2], NO_REPORT)
        if since_inspection is None:
            since_inspection = np.zeros_like(reports)
        return observations.encode(Knowledge(beliefs, reports, since_inspection))

    def decode(self, beliefs: Observations) -> Knowledge:
        """Read a batch of belief observations.

        Args:
            beliefs: One belief observation to a row.

        Returns:
            The three arrays that `encode` takes, under the same names.
        """
        return observations.decode(beliefs, *self._sizes)

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(beliefs, *self._sizes)

    def build_model(self) -> Model:
        return model_of(self.params)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params, lanes)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        components, width = self.params.components, 100 // _CHANCE_BINS
        return (
            Axis("", ("",)),
            Axis(
                "likeliest to have failed", tuple(f"component {n + 1}" for n in range(components))
            ),
            Axis("its chance (%)", tuple(f"{low}-{low + width}" for low in range(0, 100, width))),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        failed = self.decode(beliefs).beliefs[:, :, -1]
        bins = np.minimum(failed.max(axis=1) * _CHANCE_BINS, _CHANCE_BINS - 1).astype(np.int64)
        return np.zeros_like(bins), failed.argmax(axis=1), bins

    def scene(self, state: State) -> Scene:
        components, levels = self._sizes
        failed = levels - 1
        working = int((state.levels < failed).sum())
        expected_working = components - float(state.beliefs[:, failed].sum())
        expected_levels = state.beliefs @ np.arange(levels)
        each = (
            Gauge(f"level of component {index + 1}", int(level), float(expected), failed)
            for index, (level, expected) in enumerate(
                zip(state.levels, expected_levels, strict=True)
            )
        )
        status = "up" if working >= self.params.k else "down"
        return Scene(
            f"System {status}: {working} of {components} work, and it needs {self.params.k}. "
            f"Last action: {self.action_names[int(join_actions(state.choices))]}",
            (Gauge("working components (count)", working, expected_working, components), *each),
        )


class KOutOfNEnv(MaintenanceEnv):
    """A system that is up while at least `k` of its components work, none of which can be seen.

    ## Problem
    Each component wears through hidden levels, from 0 (new) to the last (failed). A step pays its
    costs, replaces, lets every component wear, and then inspects. A replacement can fail, and an
    inspection can report a wrong level. Nothing else is seen, not even that the system is down.
    After Bhustali et al. (2026), doi:10.1016/j.ress.2026.113536.

    ## Actions
    `3 ** components` of them. Each digit in base 3 is the choice for one component, the first
    component lowest: 0 does nothing, 1 replaces, and 2 inspects. No action is masked.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | components x levels | each component's chance of each level | belief, state |
    | components x levels | the level just reported, one-hot; zeros if not inspected | all |
    | components | steps since its last inspection, over 100, at most 1 | belief, state |
    | components | 1 if it has just been replaced | raw |
    | components x levels | its true level, one-hot | state |

    ## Reward
    Minus the step's cost: `failure_cost` if the system is down at its start, each replacement and
    inspection, and `setup_cost` if there is any. `info["expected_reward"]` is its mean under the
    belief. The objective is the discounted sum.

    ## Start
    Each component's level is drawn from `start`.

    ## End
    Never terminates; truncated after 50 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `KOutOfNParams`.
    """

    problem_type = KOutOfN


class KOutOfNVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `KOutOfNEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = KOutOfN
