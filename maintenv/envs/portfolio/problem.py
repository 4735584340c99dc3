"""The portfolio as a problem, and its environments."""

from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...core import (
    OBSERVATION_MODES,
    OBSERVATION_TOLERANCE,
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
    number,
    require_possible,
    unknown_name,
)
from ...core.problem.features import require_within_bounds
from ...core.problem.parts import checking_blocks
from ..asset import Asset, Dynamics
from ..asset.model import belief_width, model_of
from . import kernel, observations
from .model import (
    Model,
    Start,
    State,
    allocate_state,
    check_start,
    dynamics_of,
    own_actions,
    start_of,
)
from .observations import Known
from .params import MAX_PERIODS, PortfolioParams

_MOST_PANELS = 6  # of a policy map; further kinds share the last
_ASSETS_SHOWN = 12
_SINCE_EDGES = (0, 1, 2, 3, 5, 10)
_USUAL_BANDS, _MOST_BANDS = 5, 12


class Portfolio(Problem[PortfolioParams]):
    """A portfolio with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The portfolio's parameters.

    Attributes:
        kinds: The dynamics of each kind.
        kind: (assets,), the place of each asset's kind among them.
        size: (assets,).
        width: The levels of the widest belief.

    Raises:
        InputError: If a kind lacks a cost, or an asset has a level that its kind does not.
    """

    params_type = PortfolioParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.portfolio:TOOLKIT"
    belief_filter = "maintenv.envs.portfolio.filtering:PortfolioFilter"
    metrics = (*Asset.metrics, Metric("requests_turned_down", "turned_down", "objective"))

    def __init__(self, params: PortfolioParams) -> None:
        super().__init__(params)
        self.kinds = dynamics_of(params)
        self.kind: Ints = np.resize(np.array(params.kind, np.int64), params.assets)
        self.size: Floats = np.resize(np.array(params.size, np.float64), params.assets)
        self.width = max(map(belief_width, self.kinds))
        check_start(params, self.kinds, self.kind)

    @property
    def objective(self) -> Objective:
        kind = "total" if self.params.discount == 1 else "discounted"
        return Objective(kind, self.params.discount, time_unit="time unit")  # type: ignore[arg-type]

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        choices = max(len(each.action_names) for each in self.kinds)
        by_kind = [
            [each.action_names[at] for at in own_actions(each, choices)] for each in self.kinds
        ]
        return tuple(" / ".join(dict.fromkeys(names)) for names in zip(*by_kind, strict=True))

    @property
    def action_shape(self) -> tuple[int, ...]:
        return (self.params.assets,)

    @cached_property
    def spending(self) -> Floats:
        """(assets, choices), what each takes from the budget."""
        choices = len(self.action_names)
        costs = np.array([each.action_costs[own_actions(each, choices)] for each in self.kinds])
        return np.asarray(costs[self.kind] * self.size[:, None])

    @cached_property
    def budgets(self) -> Floats:
        """(horizon,). None is more than twice what all assets could spend."""
        given = np.inf if self.params.budget is None else self.params.budget
        ample = 2 * self.spending.max(axis=1).sum()
        return np.asarray(np.minimum(np.resize(given, self.params.horizon), ample), np.float64)

    @cached_property
    def start(self) -> Start:
        """What is known of each asset at first."""
        return start_of(self.params, self.kinds, self.kind)

    def starting_from(
        self, level: Ints, since: Ints, chances: Floats, **changes: Any
    ) -> "Portfolio":
        """Make the same portfolio with other knowledge of its assets.

        Args:
            level: For each asset, its level when that was last known.
            since: The periods since then.
            chances: (assets, `width`). They count where reports err, since a belief then rests on
                all of them.
            **changes: Other parameters. They are not checked.

        Returns:
            The new problem.
        """
        is_life = np.array([each.is_life for each in self.kinds])[self.kind]
        since = np.minimum(since, MAX_PERIODS) * ~is_life
        start = {"level": tuple(level.tolist()), "since": tuple(since.tolist())}
        problem = Portfolio(self.params.model_copy(update=start | changes))
        errs = np.array([each.errors is not None for each in self.kinds])[self.kind]
        problem.start.chances[errs] = chances[errs]
        return problem

    def _block_features(self, observation: str) -> tuple[Feature, ...]:
        if observation not in OBSERVATION_MODES:
            raise unknown_name("observation mode", observation, OBSERVATION_MODES)
        return observations.block_features(observation, self.width, len(self.kinds))

    def features(self, observation: str) -> tuple[Feature, ...]:
        return self._block_features(observation) * self.params.assets

    def observation_size(self, observation: str) -> int:
        return sum(each.size for each in self._block_features(observation)) * self.params.assets

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return self.features("belief")

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return self.features("raw")

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return Asset.hidden_features * self.params.assets

    def parts(self, observation: str) -> Parts:
        blocks = np.arange(self.observation_size(observation)).reshape(self.params.assets, -1)
        return Parts(
            "asset",
            blocks,
            len(self.action_names),
            spending=self.spending,
            limit=partial(self._budgets_at, int(blocks[0, -1])),
            costs="asset_costs",
            served="funded",
            sizes=self.size,
        )

    def _budgets_at(self, entry: int, batch: Observations) -> Floats:
        periods = observations.periods_passed(batch[:, entry], self.params.horizon)
        return self.budgets[np.minimum(periods, self.params.horizon - 1)]

    def beliefs_in(self, batch: Observations) -> Observations:
        size = self.observation_size("belief")
        if batch.shape[1] == size:
            return batch
        blocks = batch.reshape(len(batch), self.params.assets, size // self.params.assets + 1)
        return np.delete(blocks, self.width + 2, axis=2).reshape(len(batch), size)

    def decode(self, beliefs: Observations) -> Known:
        """Read a batch of belief observations.

        Args:
            beliefs: One belief observation of the whole portfolio to a row.

        Returns:
            What each holds.
        """
        levels = np.array([each.levels for each in self.kinds])[self.kind]
        return observations.decode(beliefs, levels, self.width, self.params.horizon)

    def check_observations(self, batch: Observations, observation: str) -> None:
        features = self._block_features(observation)
        blocks = batch.reshape(-1, sum(each.size for each in features))
        with checking_blocks("asset", self.params.assets, len(batch)):
            require_within_bounds(blocks, features)
            if observation != "raw" and len(blocks) == len(batch) * self.params.assets:
                totals = np.array([not each.is_life for each in self.kinds])[self.kind]
                errors = blocks[:, : self.width].sum(axis=1) - np.tile(totals, len(batch))
                is_whole = np.abs(errors) <= 10 * OBSERVATION_TOLERANCE
                require_possible(is_whole, "the chances should sum to 1, or for a life to 0")

    def check_beliefs(self, beliefs: Observations) -> None:
        self.check_observations(beliefs, "belief")

    def build_model(self) -> Model:
        kinds = model_of(self.kinds)
        return Model(kinds, self.kind, self.size, self.spending, self.budgets, *self.start)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params.assets, self.width, lanes)

    @cached_property
    def band_names(self) -> tuple[str, ...]:
        """The bands of condition, from the worst. Where all kinds share a few levels, those."""
        first = self.kinds[0]
        counts = {each.levels if each.kind.law == "chain" else np.inf for each in self.kinds}
        if len(counts) > 1 or max(counts) > _MOST_BANDS:
            edges = [f"{band / _USUAL_BANDS:.0%}" for band in range(_USUAL_BANDS + 1)]
            return tuple(f"{low} to {high}" for low, high in pairwise(edges))
        names = {each.kind.level_names for each in self.kinds}
        return (len(names) == 1 and first.kind.level_names) or tuple(map(str, range(first.levels)))

    def conditions(self, known: Known) -> Floats:
        """Work out how good each asset is expected to be.

        Args:
            known: A batch of beliefs.

        Returns:
            (rows, assets), from 0 for the worst to 1 for new.
        """
        conditions = np.empty(known.level.shape)
        for index, dynamics in enumerate(self.kinds):
            own, scale = self.kind == index, condition_scale(dynamics)
            if dynamics.is_life:
                conditions[:, own] = scale[known.level[:, own]]
            else:
                conditions[:, own] = known.chances[:, own, : dynamics.levels] @ scale
        return conditions

    def bands(self, conditions: Floats) -> Ints:
        """Place conditions among `band_names`.

        Args:
            conditions: Any array of them.

        Returns:
            The band of each.
        """
        count = len(self.band_names)
        return np.minimum(conditions * count, count - 1).astype(np.int64)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        names = [kind.name for kind in self.params.kinds[:_MOST_PANELS]]
        names[-1] = "all others" if len(self.kinds) > _MOST_PANELS else names[-1]
        since = Axis("periods since a report, from", tuple(map(str, _SINCE_EDGES)))
        return Axis("kind", tuple(names)), since, Axis("expected condition", self.band_names)

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        known = self.decode(beliefs)
        panels = np.broadcast_to(np.minimum(self.kind, _MOST_PANELS - 1), known.since.shape)
        since = np.searchsorted(_SINCE_EDGES, known.since, "right") - 1
        return panels, since, self.bands(self.conditions(known))

    def scene(self, state: State) -> Scene:
        status, period = state.status, int(state.time.period)
        known = Known(
            state.belief[None], status["known"][None], status["since"][None], np.zeros(1, int)
        )
        believed, scales = self.conditions(known)[0], list(map(condition_scale, self.kinds))
        truth = np.array(
            [scales[kind][level] for kind, level in zip(self.kind, status["level"], strict=True)]
        )
        each = (
            Gauge(
                f"asset {at} ({self.params.kinds[self.kind[at]].name})", truth[at], believed[at], 1
            )
            for at in range(min(self.params.assets, _ASSETS_SHOWN))
        )
        return Scene(
            f"Period {period} of {self.params.horizon}: the assets cost "
            f"{number(state.asset_costs.sum(), 4)}, with work on {state.funded.sum()} of them",
            (Gauge("mean condition (1 is new)", truth.mean(), believed.mean(), 1), *each),
        )


def condition_scale(dynamics: Dynamics) -> Floats:
    """(levels,), from 0 to 1 for new. For a life, it is the share of units that reach the age."""
    if dynamics.is_life:
        return dynamics.law.survival(np.zeros(1), dynamics.law.measures)
    return np.arange(dynamics.levels) / dynamics.new


class PortfolioEnv(MaintenanceEnv):
    """Many unlike assets that share a budget. It is too large to solve exactly.

    ## Problem
    Each asset is an `Asset` of one of a few kinds, and they wear independently. Inspections and
    treatments come out of each period's budget. The users' costs and failures do not.

    ## Actions
    `MultiDiscrete`, with an entry for each asset: 0 waits, 1 inspects, then come its kind's
    treatments, and any later choice replaces. The requests are taken in a random order, and each
    is funded if it still fits. The others wait. No action is masked.

    ## Observation
    One block for each asset, so that `observation.reshape(assets, -1)` gives a row for each.

    | Entries | Meaning | Modes |
    |---|---|---|
    | most levels | the chance of each level; zeros for a life | belief, state |
    | 1 | the level when last known for sure, from 1, over their number | belief, state |
    | 1 | the periods n since a report, a treatment or a failure, as n / (n + 10) | belief, state |
    | 1 | the true level, from 1, over their number | state |
    | 3 | likewise the report and the level that a treatment left, or 0; 1 if it failed | raw |
    | kinds | its kind, one-hot | all |
    | 1 | its size s, as s / (1 + s) | all |
    | 1 | the share of the horizon that is left | all |

    ## Reward
    Minus the period's costs. `info["asset_costs"]` holds each asset's, `info["funded"]` says whose
    requests were carried out, and `info["spending"]` is what they took from the budget.

    ## Start
    Each asset was at `level`, `since` periods ago.

    ## End
    Terminates after `horizon` periods, with nothing more to pay.

    ## Arguments
    `observation`, `render_mode`, and the fields of `PortfolioParams`.
    """

    problem_type = Portfolio


class PortfolioVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `PortfolioEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = Portfolio
