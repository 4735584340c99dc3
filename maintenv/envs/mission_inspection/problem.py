"""Mission inspection as a problem, and its two envs."""

from collections.abc import Mapping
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
    Masks,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
    number,
)
from . import kernel, observations
from .kernel import Model, State
from .metric.plans import Picks, allowed
from .metric.posterior import Readings
from .model import build_model, with_own_working_space
from .params import MissionInspectionParams
from .study import Study

_PICK_BINS = 6
_CHANCE_BINS = 10
_BUDGET_BINS = 20


class MissionInspection(Problem[MissionInspectionParams]):
    """Mission inspection with its parameters filled in, which is `env.unwrapped.problem`.

    It can score any plan. A plan maps the names of sites to their techniques, counted from 1, as
    in `{"S": 3, "C3": 2}`. A site that is left out, or has technique 0, is not inspected.

    Args:
        params: The parameters.

    Raises:
        InputError: If the system, its history or its scenarios do not fit together.
    """

    params_type = MissionInspectionParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.mission_inspection:TOOLKIT"
    belief_filter = "maintenv.envs.mission_inspection.filtering:MissionFilter"
    metrics = (
        Metric("mean_metric", "metric", "episode"),
        Metric("inspection_cost", "inspection_cost", "episode"),
    )

    def __init__(self, params: MissionInspectionParams) -> None:
        super().__init__(params)
        self.study = Study(params)

    def metric(self, plan: Mapping[str, int]) -> Floats:
        """The chance that a verdict drawn from the posterior is right, after the plan's readings.

        Args:
            plan: Each inspected site's technique. It may cost more than the budget.

        Returns:
            The metric under each scenario, from 1/2 to 1.

        Raises:
            InputError: If the plan names an unknown site or technique, or can give too many
                combinations of readings.
        """
        return self.study.metrics(self.study.read_plan(plan))

    def regret(self, plan: Mapping[str, int]) -> float:
        """The most that the plan falls short, in any scenario, of the best affordable metric.

        Args:
            plan: Each inspected site's technique.

        Returns:
            The regret. Only a plan above the budget can have a negative one.

        Raises:
            InputError: As for `metric`, or if the budget buys too many plans to find the best.
        """
        metrics = self.metric(plan)
        return float((self.study.best_metrics - metrics).max())

    def cost(self, plan: Mapping[str, int]) -> float:
        """What the plan's inspections cost together.

        Args:
            plan: Each inspected site's technique.

        Returns:
            The cost, in the budget's currency.

        Raises:
            InputError: If the plan names an unknown site or technique.
        """
        return self.study.cost(self.study.read_plan(plan))

    @property
    def objective(self) -> Objective:
        return Objective("total", time_unit="pick", reward_unit="probability")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        """The name of each action: "stop", and then a site and a technique, such as "C3:2"."""
        sites, picks = self.study.sites, self.study.actions[1:]
        return ("stop", *(f"{sites[pick.site].name}:{pick.technique}" for pick in picks))

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.belief_features(self.study)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.raw_features(self.study)

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return observations.hidden_features(self.study)

    def build_model(self) -> Model:
        return build_model(self.study)

    def model_for_thread(self, lanes: int) -> Model:
        return with_own_working_space(self.model)

    def allocate(self, lanes: int) -> State:
        plans, readings = (np.zeros((lanes, len(self.study.sites)), np.int16) for _ in range(2))
        fit_chances = np.zeros((lanes, len(self.params.scenarios)))
        return State(np.zeros(lanes, kernel.STATUS), plans, readings, fit_chances)

    def decode(self, beliefs: Observations) -> tuple[Picks, Readings]:
        """The picks and the readings so far, in each of a batch of belief observations.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            Each site's pick (its action, or 0) and its reading (from 0), as (beliefs, sites).
        """
        return observations.decode(self.study, beliefs)

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(self.study, beliefs)

    def masks(self, beliefs: Observations) -> Masks:
        return allowed(self.study.actions, self.decode(beliefs)[0]).view(np.int8)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        counts = (*map(str, range(_PICK_BINS - 1)), f"{_PICK_BINS - 1}+")
        rows = Axis("last site in the plan", ("none", *(site.name for site in self.study.sites)))
        if self.params.adaptive:
            rows = Axis("mean chance of being fit (%)", _percent_bins(_CHANCE_BINS))
        return (
            Axis("picks made", counts),
            rows,
            Axis("budget left (%)", _percent_bins(_BUDGET_BINS)),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        picked = self.decode(beliefs)[0] > 0
        if self.params.adaptive:
            chances = observations.fit_chances(self.study, beliefs)
            rows = _bin(chances @ self.study.weights, _CHANCE_BINS)
        else:
            rows = (picked * np.arange(1, picked.shape[1] + 1)).max(axis=1)
        return (
            np.minimum(picked.sum(axis=1), _PICK_BINS - 1),
            rows,
            _bin(beliefs[:, 0], _BUDGET_BINS),
        )

    def scene(self, state: State) -> Scene:
        study = self.study
        truth = self.model.truths[state.status.joint_state]
        belief, inspected = study.belief, []
        for site, pick, reading in zip(study.sites, state.plan, state.readings, strict=True):
            if pick and self.params.adaptive:
                belief = belief * study.diagram.likelihoods[pick, reading][site.state]
                inspected.append(f"{self.action_names[pick]} read {reading + 1}")
            elif pick:
                inspected.append(self.action_names[pick])
        belief = belief / belief.sum()
        is_fit = float(study.weights @ truth[len(study.sites) :])
        fit = Gauge(
            "fit (mean over scenarios)", is_fit, float(study.weights @ state.fit_chances), 1
        )
        states = (
            Gauge(f"{site.name} (state)", int(own) + 1, (belief * site.state).sum() + 1, site.size)
            for site, own in zip(study.sites, truth, strict=False)
        )
        spent = f"Spent {number(study.cost(state.plan))} of {number(self.params.budget)}"
        return Scene(f"{spent}: {', '.join(inspected) or 'nothing inspected'}", (fit, *states))


def _percent_bins(count: int) -> tuple[str, ...]:
    return tuple(f"{100 * index // count}-{100 * (index + 1) // count}" for index in range(count))


def _bin(shares: Floats | Observations, count: int) -> Ints:
    nudged = np.asarray(shares, np.float64) * count + 1e-4  # float32 may fall just short of an edge
    return nudged.astype(np.int64).clip(0, count - 1)


class MissionInspectionEnv(MaintenanceEnv):
    """Choose what to inspect, within a budget, to learn whether a system is fit for a mission.

    ## Problem
    Components have degraded unseen. Each site (the system, a subsystem or a component) can be
    inspected once, by one of its techniques, at a cost and with errors. The next mission is one of
    several scenarios. The metric is the chance that a verdict of fit or unfit, drawn from the
    posterior, is right. After Zhang, Liu and Wu (2025), doi:10.1080/24725854.2024.2322695.

    In the open loop, the plan is chosen with no reading seen. Its regret is the most that its
    metric falls short, in any scenario, of the best that the budget could buy for that scenario.
    If `adaptive`, each reading is seen before the next choice.

    ## Actions
    0 stops; each other action is a site and a technique, as `problem.action_names` lists them.
    Sites already picked and techniques beyond the budget are masked, and act as 0.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | 1 | share of the budget left | all |
    | actions - 1 | 1 for each pick so far (raw: for the last only) | all |
    | states of all sites | if adaptive: each site's reading, one-hot | belief, state |
    | scenarios | if adaptive: 2q - 1, with q the chance of being fit | belief, state |
    | most states of a site | if adaptive: the last reading, one-hot | raw |
    | sites | true states, from 0 (worst) to 1 (best) | state |
    | scenarios | 1 if truly fit | state |

    ## Reward
    The change in the score, counted from 0, so that an episode's return is its final score. In the
    open loop the score is minus the plan's regret. If `adaptive`, it is q^2 + (1-q)^2, averaged
    over the scenarios by their weights. `info["expected_reward"]` is the reward's mean given the
    belief before the pick.

    ## Start
    Nothing picked; the hidden state is drawn from the belief.

    ## End
    Terminates on stopping, or when nothing more is affordable.

    ## Arguments
    `observation` is "belief" (the default), "raw" or "state", and `render_mode` is as in every env.
    The others are the fields of `MissionInspectionParams`:

    | Argument | Meaning |
    |---|---|
    | `system` | "plc", "three-component", or a table of components and subsystems |
    | `elapsed` | the duration of the last mission, which follows the history |
    | `target` | the chance of success at which the system counts as fit |
    | `budget` | the most that the inspections may cost in all |
    | `scenarios` | the possible next missions: duration, threshold and weight |
    | `history` | earlier missions, and the readings taken after each |
    | `adaptive` | whether each reading is seen before the next choice |

    A mistake in any of them raises an `InputError` that names it.
    """

    problem_type = MissionInspection


class MissionInspectionVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `MissionInspectionEnv`, stepped at once. It takes `num_envs` as well."""

    problem_type = MissionInspection
