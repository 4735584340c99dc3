"""The fleet as a problem, and its environments."""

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
    Parts,
    Problem,
    Scene,
)
from ...core.problem.features import require_within_bounds
from ...core.problem.parts import checking_blocks
from ..signal_site import RED, SignalSite, SignalSiteParams
from ..signal_site.belief import expected_worn
from ..signal_site.model import SIGNALS
from ..signal_site.observations import CounterBins, long_life
from . import kernel, observations
from .model import Kinds, Model, State, allocate_state, model_of
from .params import SiteFleetParams

_MOST_PANELS = 6  # of a policy map; further kinds of site share the last
_SITES_SHOWN = 12
_LIVES_TO_WARM_UP = 8


class SiteFleet(Problem[SiteFleetParams]):
    """The fleet with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The fleet's parameters.
    """

    params_type = SiteFleetParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.site_fleet:TOOLKIT"
    belief_filter = "maintenv.envs.site_fleet.filtering:FleetFilter"
    parameter_features = ("wear_probability", "log_costs")
    metrics = (
        *SignalSite.metrics,
        Metric("downtime_cost", "downtime_cost", "objective"),
        Metric("busy_crews", "visits", "time"),
        Metric("sites_turned_away", "turned_away", "time"),
    )

    @cached_property
    def kinds(self) -> Kinds:
        """The kinds of site, and which site is of which."""
        return Kinds(self.params)

    @cached_property
    def _slowest_site(self) -> SignalSite:
        kind = int(self.kinds.column("wear_probability").argmin())
        return SignalSite(self.kinds.alone(kind))

    @property
    def objective(self) -> Objective:
        return Objective("average", time_unit="period")

    @cached_property
    def warm_up_steps(self) -> int:
        # All sites start new, so they fall due in waves, which take some cycles to die down.
        params = self._slowest_site.params
        periods_on_green = round(1 / (params.wear_probability * params.components)) + 1
        return _LIVES_TO_WARM_UP * (long_life(params) + periods_on_green)

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return SignalSite(SignalSiteParams(components=self.params.components)).action_names

    @property
    def action_shape(self) -> tuple[int, ...]:
        return (self.params.sites,)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return self._block_features("raw") * self.params.sites

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return self._block_features("belief") * self.params.sites

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return self._slowest_site.hidden_features * self.params.sites

    def _block_features(self, observation: str) -> tuple[Feature, ...]:
        return observations.block_features(observation, self.params.components)

    def features(self, observation: str) -> tuple[Feature, ...]:
        if observation == "state":  # a site's wear levels lie within its block
            return self._block_features("state") * self.params.sites
        return super().features(observation)

    def observation_size(self, observation: str) -> int:
        self.features(observation)  # refuses an unknown mode
        block = sum(feature.size for feature in self._block_features(observation))
        return block * self.params.sites

    def parts(self, observation: str) -> Parts:
        blocks = np.arange(self.observation_size(observation)).reshape(self.params.sites, -1)
        choices, crews = len(self.action_names), self.params.crews
        return Parts("site", blocks, choices, limit=crews, costs="site_costs", served="served")

    def beliefs_in(self, batch: Observations) -> Observations:
        return observations.without_wear_levels(batch, self.params.sites)

    def check_observations(self, batch: Observations, observation: str) -> None:
        features = self._block_features(observation)
        blocks = batch.reshape(-1, sum(feature.size for feature in features))
        with checking_blocks("site", self.params.sites, len(batch)):
            require_within_bounds(blocks, features)
            if observation != "raw":
                self._slowest_site.check_beliefs(blocks)

    def check_beliefs(self, beliefs: Observations) -> None:
        self.check_observations(beliefs, "belief")

    def build_model(self) -> Model:
        return model_of(self.params, self.kinds)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params, lanes)

    @cached_property
    def _counter_bins(self) -> CounterBins:
        return CounterBins(self._slowest_site.params)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        labels = [self.kinds.label(kind) for kind in range(min(len(self.kinds), _MOST_PANELS))]
        if len(self.kinds) > _MOST_PANELS:
            labels[-1] = "all others"
        kinds = Axis("kind", tuple(labels))
        return kinds, Axis("signal", SIGNALS), self._counter_bins.axis()

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        signals, counters = observations.decode(beliefs)
        panels = np.broadcast_to(np.minimum(self.kinds.of_site, _MOST_PANELS - 1), signals.shape)
        return panels, signals, self._counter_bins.of(counters)

    def scene(self, state: State) -> Scene:
        params, signals = self.params, state.status["signal"]
        green, yellow, red = np.bincount(signals, minlength=len(SIGNALS))
        down = int((signals == RED).sum())
        each = (self._gauge(state, site) for site in range(min(params.sites, _SITES_SHOWN)))
        return Scene(
            f"Sites: {green} green, {yellow} yellow, {red} red; {state.served.sum()} of "
            f"{params.crews} crews went out",
            (Gauge("red sites (count)", down, down, params.sites), *each),
        )

    def _gauge(self, state: State, site: int) -> Gauge:
        signal, counter = state.status[site].item()
        own = self.kinds.alone(self.kinds.of_site[site])
        label = f"site {site} ({SIGNALS[signal]}): worn components"
        worn = np.count_nonzero(state.wear_levels[site])
        return Gauge(label, int(worn), expected_worn(own, signal, counter), own.components)


class SiteFleetEnv(MaintenanceEnv):
    """A fleet of remote sites that share a few crews. It is too large to solve exactly.

    ## Problem
    Each site is a signal site: its components wear unseen, and it reports only green, yellow or
    red. The sites wear independently. A visit takes one crew for one period, and renews the site.

    ## Actions
    `MultiDiscrete`, with an entry for each site: 0 waits, and `a` from 1 to `components` asks for
    a visit with `a` spares. If more sites ask than there are crews, a uniformly random subset is
    served and the rest wait. A red site that waits stands still. On green, a visit is a wasted
    trip, and takes a crew. No action is masked.

    ## Observation
    One block for each site, so that `observation.reshape(sites, -1)` gives a row for each.

    | Entries | Meaning | Modes |
    |---|---|---|
    | 3 | signal, one-hot: green, yellow, red | all |
    | 1 | periods since green, divided by 10 | belief, state |
    | `components` | wear levels, divided by `failure_level` | state |
    | 1 | the site's `wear_probability` | all |
    | 7 | log10(1 + cost) of its costs, in the order of the parameters | all |

    ## Reward
    Minus the period's cost: each visit as at a signal site, and `downtime_cost` for each red site
    that waits. The objective is the long-run average per period. `info["site_costs"]` holds each
    site's cost, and `info["served"]` says which sites got a crew.

    ## Start
    All components of all sites new.

    ## End
    Never terminates; truncated after 200 steps.

    ## Arguments
    `observation`, `render_mode`, and the fields of `SiteFleetParams`.
    """

    problem_type = SiteFleet


class SiteFleetVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `SiteFleetEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = SiteFleet
