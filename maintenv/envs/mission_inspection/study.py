"""Everything that follows from the parameters, each part worked out when it is first needed."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...core import Bools, Floats, InputError, Ints, brief, normalised, number, whole_number
from .metric import store
from .metric.census import Census, take_census
from .metric.diagram import Diagram, build_diagram
from .metric.folding import Workspace, block_workspace, measure, workspace_cells
from .metric.plans import ALLOWANCE, Picks, PlanTree, grow_tree, list_actions
from .metric.survey import Walk, measure_all, new_walk
from .params import MissionInspectionParams
from .system import belief_after, build_sites, check_technique, fit_set, site_index

MAX_FIT_CELLS = 2**23  # joint states x (scenarios + 1)
MAX_PLANS = 3_000_000
MAX_METRICS = 16_000_000  # plans x scenarios
MAX_SURVEY_STEPS = 3e11  # multiplications, a minute or two's worth
MAX_SURVEY_CELLS = 50_000_000
MAX_OUTCOMES = 50_000_000  # of a single plan
_QUICK_STEPS = 2e8  # a survey this small is not worth storing, or avoiding
_STEPS_PER_DOUBT = 4  # for one outcome under one scenario


class Study:
    """What the kernel and the planners need to know of one set of parameters.

    `metric/__init__.py` defines the words plan, pick, outcome and survey.

    Attributes:
        params: The parameters.
        sites: The system first, and each subsystem before its parts.
        site_sizes: Shape (sites,). How many states each site has.
        actions: Shape (actions,). Each action's site, technique, price and cost.
        weights: Shape (scenarios,). The scenarios' weights, scaled to sum to 1.
        belief: The chance of each joint state before any pick, with an axis for each component
            that has more than one state.
    """

    def __init__(self, params: MissionInspectionParams) -> None:
        self.params = params
        self.sites = build_sites(params.description)
        self.site_sizes: Ints = np.array([site.size for site in self.sites])
        self.actions = list_actions(self.sites, params.budget)
        self.weights = normalised([scenario.weight for scenario in params.scenarios])
        self._check_scenarios()
        self.belief = belief_after(self.sites, params.history, params.elapsed)

    def _check_scenarios(self) -> None:
        system, scenarios = self.sites[0], self.params.scenarios
        for index, scenario in enumerate(scenarios):
            if scenario.threshold > system.size:
                raise InputError(
                    f"scenarios[{index}].threshold: should be a state of {brief(system.name)}, "
                    f"from 1 to {system.size} in order of capacity (got {scenario.threshold})"
                )
        if system.state.size * (len(scenarios) + 1) > MAX_FIT_CELLS:
            raise InputError(
                f"scenarios: {len(scenarios)} exceed the limit of "
                f"{MAX_FIT_CELLS // system.state.size - 1} for {system.state.size:,} joint states"
            )

    @cached_property
    def fit_sets(self) -> Bools:
        """For each scenario, whether each joint state is fit."""
        target = self.params.target
        return np.stack([fit_set(self.sites, each, target) for each in self.params.scenarios])

    @cached_property
    def diagram(self) -> Diagram:
        return build_diagram(self.sites, self.belief, self.fit_sets)

    @cached_property
    def prior_fit(self) -> Floats:
        """The chance of being fit under each scenario, before any inspection."""
        return np.array([min(float((self.belief * fit).sum()), 1.0) for fit in self.fit_sets])

    @cached_property
    def workspace(self) -> Workspace:
        return block_workspace(self.diagram)

    def empty_plan(self) -> Picks:
        return np.zeros(len(self.sites), np.int16)

    def read_plan(self, given: object) -> Picks:
        """The plan that a user wrote as `{site's name: technique}`."""
        if not isinstance(given, Mapping):
            raise InputError(
                f"plan: should map sites to techniques, such as {{{self.sites[0].name!r}: 1}} "
                f"(got {brief(given)})"
            )
        plan = self.empty_plan()
        for name, written in given.items():
            index = site_index(self.sites, str(name), "plan")
            is_digit = isinstance(written, str) and len(written) == 1 and written.isdecimal()
            technique = whole_number(
                f"plan[{brief(name)}]", int(written) if is_digit else written, 0
            )
            check_technique(self.sites[index], technique, "plan")
            if technique:
                plan[index] = np.searchsorted(self.actions["site"], index) + technique - 1
        return plan

    def write_plan(self, plan: Picks) -> dict[str, int]:
        """The plan as `{site's name: technique}`."""
        picked = self.actions[plan[plan > 0]]
        return {self.sites[action.site].name: int(action.technique) for action in picked}

    def cost(self, plan: Picks) -> float:
        return math.fsum(self.actions["cost"][plan])

    def affordable(self, plan: Picks) -> bool:
        return bool(self.actions["price"][plan].sum() <= ALLOWANCE)

    def outcomes(self, plan: Picks) -> int:
        """How many combinations of readings the plan can give."""
        return math.prod(self.sites[index].size for index in np.flatnonzero(plan))

    def metrics(self, plan: Picks) -> Floats:
        """The plan's metric under each scenario."""
        if self.outcomes(plan) > MAX_OUTCOMES:
            raise InputError(
                f"plan: it has {self.outcomes(plan):,} combinations of readings, above the limit "
                f"of {MAX_OUTCOMES:,}"
            )
        metrics = np.empty(len(self.weights))
        measure(self.diagram, self.workspace, plan, metrics)
        return metrics

    @cached_property
    def census(self) -> Census:
        return take_census(self.sites, self.actions)

    @cached_property
    def survey_steps(self) -> float:
        """About how many multiplications a survey takes."""
        layers, census = self.diagram.layers, self.census
        # For one outcome, by layer: the steps to fold it, and to score a plan that ends there.
        folding = layers["end_edge"] - layers["first_edge"]
        scoring = layers["end_exit"] - layers["first_exit"] + _STEPS_PER_DOUBT * len(self.weights)
        ending_steps = census.ending_outcomes @ (folding + scoring)
        return float(ending_steps + census.skipping_outcomes @ folding)

    @cached_property
    def survey_obstacle(self) -> str | None:
        """Why the affordable plans are too many to measure, if they are."""
        census, scenarios = self.census, len(self.weights)
        most_plans = min(MAX_PLANS, MAX_METRICS // scenarios)
        if census.plans > most_plans:
            return f"the limit is {most_plans:,} plans"
        if self.survey_steps > MAX_SURVEY_STEPS:
            steps = self.survey_steps
            return f"they take {steps:.2g} steps, and the limit is {MAX_SURVEY_STEPS:.0g}"
        cells = workspace_cells(self.diagram, census.most_outcomes).sum()
        cells += census.most_outcomes.max() * (scenarios + 2)  # the masses, and a planner's values
        if cells > MAX_SURVEY_CELLS:
            return f"they take {cells:,.0f} table cells, and the limit is {MAX_SURVEY_CELLS:,}"
        return None

    def refusal(self, obstacle: str) -> InputError:
        """The error for a budget that is too large, given the limit that it meets."""
        plans = f"{'' if self.census.exact else 'about '}{self.census.plans:,.0f} plans"
        return InputError(
            f"budget: {number(self.params.budget)} buys {plans} with "
            f"{self.census.outcomes:.3g} combinations of readings, too many to measure "
            f"({obstacle}). Lower the budget, offer fewer techniques, or search for a plan with "
            'solve(env, method="sfs") or --method sfs'
        )

    @cached_property
    def perfect_plan(self) -> Picks | None:
        """The cheapest plan that reads every component perfectly, if the budget buys it."""
        chosen = {}
        for site in self.sites:
            if site.axis is not None:
                perfect = [
                    (site.costs[index], index + 1)
                    for index, matrix in enumerate(site.matrices)
                    if _is_perfect(matrix)
                ]
                if not perfect:
                    return None
                chosen[site.name] = min(perfect)[1]
        plan = self.read_plan(chosen)
        return plan if self.affordable(plan) else None

    @property
    def skips_survey(self) -> bool:
        """Whether the perfect plan settles the optimum, and a survey would take some time."""
        if self.perfect_plan is None:
            return False
        return self.survey_obstacle is not None or self.survey_steps > _QUICK_STEPS

    @cached_property
    def tree(self) -> PlanTree:
        """Every affordable plan. It raises an `InputError` if they are too many to survey."""
        if self.survey_obstacle:
            raise self.refusal(self.survey_obstacle)
        return grow_tree(self.actions, int(self.census.plans))

    def walk(self) -> Walk:
        """A new walk over the tree, with its own workspace."""
        return new_walk(self.diagram, self.tree, self.actions, self.census)

    @cached_property
    def all_metrics(self) -> Floats:
        """The metrics of the tree's plans, of shape (plans, scenarios)."""
        shape = (len(self.tree.parents), len(self.weights))

        def survey() -> Floats:
            return measure_all(self.diagram, self.walk())

        if self.survey_steps <= _QUICK_STEPS:
            return survey()
        # The parameters enter through what they determine, so a new currency needs no new survey.
        *graph, likelihoods = self.diagram
        fields = [part[name] for part in graph for name in part.dtype.names]
        inputs = (*fields, likelihoods, self.actions["site"], *self.tree)
        return store.remembered((array.tobytes() for array in inputs), shape, survey)

    @cached_property
    def best_metrics(self) -> Floats:
        """The paper's M*: under each scenario, the best metric that the budget can buy."""
        if self.perfect_plan is not None:
            return np.ones(len(self.weights))
        best: Floats = self.all_metrics.max(axis=0)
        return best


def _is_perfect(reading_matrix: Floats) -> bool:
    """Whether each reading can come from only one true state."""
    return bool(np.count_nonzero(reading_matrix, axis=0).max() == 1)
