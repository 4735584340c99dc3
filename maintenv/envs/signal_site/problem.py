"""The signal-based site as a problem, and its environments."""

from functools import cached_property

import numpy as np

from ...core import (
    Axis,
    Feature,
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
from .belief import expected_worn
from .model import SIGNALS, Model, State, allocate_state, model_of
from .observations import CounterBins
from .params import SignalSiteParams


class SignalSite(Problem[SignalSiteParams]):
    """The signal site with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The site's parameters.
    """

    params_type = SignalSiteParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.signal_site:TOOLKIT"
    belief_filter = "maintenv.envs.signal_site.filtering:SiteFilter"
    metrics = (
        Metric("up_time", "up", "time"),
        Metric("visit_cost", "visit_cost", "objective"),
        Metric("spares_cost", "spares_cost", "objective"),
        Metric("replacement_cost", "replacement_cost", "objective"),
    )

    @property
    def objective(self) -> Objective:
        return Objective("average", time_unit="period")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        more = (f"visit with {spares} spares" for spares in range(2, self.params.components + 1))
        return ("wait", "visit with 1 spare", *more)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.RAW_FEATURES

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.BELIEF_FEATURES

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return observations.hidden_features(self.params.components)

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(beliefs)

    def build_model(self) -> Model:
        return model_of(self.params)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params, lanes)

    @cached_property
    def _counter_bins(self) -> CounterBins:
        return CounterBins(self.params)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        return Axis("", ("",)), Axis("signal", SIGNALS), self._counter_bins.axis()

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        signals, counters = observations.decode(beliefs)
        return np.zeros_like(signals), signals, self._counter_bins.of(counters)

    def scene(self, state: State) -> Scene:
        signal, counter = int(state.status.signal), int(state.status.counter)
        count = self.params.components
        expected = expected_worn(self.params, signal, counter)
        worn = state.wear_levels > 0
        each = (
            Gauge(f"component {index + 1} is worn", float(is_worn), expected / count, 1)
            for index, is_worn in enumerate(worn)
        )
        return Scene(
            f"Signal {SIGNALS[signal]}, {counter} periods since green; worst hidden wear "
            f"{state.wear_levels.max()} of {self.params.failure_level}",
            (Gauge("worn components (count)", int(worn.sum()), expected, count), *each),
        )


class SignalSiteEnv(MaintenanceEnv):
    """A remote site of identical components that reports only green, yellow or red.

    ## Problem
    Each component gains a wear level with a fixed probability per period. The signal is green
    while none is worn, red once one has failed, and yellow in between. A visit takes a period and
    renews every component. After Karabag et al. (2024), doi:10.1016/j.ress.2023.109914.

    ## Actions
    0 waits; `a` from 1 to `components` visits with `a` spares. On red, 0 counts as 1. On green,
    a visit is a wasted trip and wear goes on. No action is masked.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | 3 | signal, one-hot: green, yellow, red | all |
    | 1 | periods since green, divided by 10 | belief, state |
    | `components` | wear levels, divided by `failure_level` | state |

    ## Reward
    Minus the period's cost: the visit, spares taken, components replaced, and spares too few or
    too many. The objective is the long-run average per period.

    ## Start
    All components new.

    ## End
    Never terminates; truncated after 200 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `SignalSiteParams`.
    """

    problem_type = SignalSite


class SignalSiteVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `SignalSiteEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = SignalSite
