"""Dynamics of mission inspection: one pick at a time, paid by the change in the score.

Nothing degrades during an episode. `system/belief.py` ages the components up to its start, and a
reset draws their true states from that belief.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Floats, Kernel, Masks, Observations, Record, jitable, outcome_record, record
from ...core.sampling import categorical, uniform
from .metric.diagram import Diagram
from .metric.folding import Workspace, certainty, doubt, measure
from .metric.plans import ALLOWANCE, WHOLE_BUDGET, Picks, PlanTree, locate
from .metric.posterior import Forecast, Readings, expected_score, split_by_state

STATUS = record(
    joint_state=np.int64,  # the components' true states, as one index
    spent=np.int64,  # the sum of the picks' prices
    last_pick=np.int64,
    score=np.float64,  # paid so far
    metric=np.float64,  # reported so far
)
OUTCOME = outcome_record(expected_reward=np.float64, metric=np.float64, inspection_cost=np.float64)


class Model(NamedTuple):
    """The arrays that the kernel reads. `Study` describes those that it shares.

    A part that these parameters do not need is `None`. numba then leaves out the code for it, if
    the part is an argument of the function that tests it. That halves the time to compile.
    """

    adaptive: bool
    actions: Record  # (actions,)
    weights: Floats  # (scenarios,)
    prior_fit: Floats  # (scenarios,)
    cumulative_belief: Floats  # (joint states,)
    truths: NDArray[np.uint8]  # (joint states, sites + scenarios): each state, then whether fit
    reading_matrices: Floats  # (actions, states, readings)
    diagram: Diagram
    forecast: Forecast | None  # working space, in adaptive mode
    # The rest serves the open loop. With no survey, `metrics` is one row of scratch space.
    best_metrics: Floats  # (scenarios,)
    tree: PlanTree | None  # with a survey
    metrics: Floats  # (plans, scenarios)
    workspace: Workspace | None  # with no survey


class State(NamedTuple):
    """One lane's episode so far."""

    status: Record
    plan: Picks  # (sites,)
    readings: Readings  # (sites,)
    fit_chances: Floats  # (scenarios,) the paper's q


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    for site in range(len(state.plan)):
        state.plan[site] = state.readings[site] = 0
    for scenario in range(len(model.weights)):
        state.fit_chances[scenario] = model.prior_fit[scenario]
    status = state.status
    status.joint_state = _draw_joint_state(model.cumulative_belief, rng)
    status.spent = status.last_pick = 0
    status.score = status.metric = 0.0


@jitable
def _draw_joint_state(cumulative: Floats, rng: Record) -> int:
    """By bisection, the first state whose cumulative belief exceeds a uniform draw."""
    draw = uniform(rng) * cumulative[-1]
    low, span = 0, len(cumulative)  # the state is one of the `span` from `low` on
    while span > 1:
        half = span // 2
        low += half * (cumulative[low + half - 1] <= draw)  # with no branch to mispredict
        span -= half
    return low


@jitable
def step(model: Model, state: State, rng: Record, pick: int, outcome: Record) -> None:
    """Make the pick, or stop if it is 0, and pay the change in the score."""
    status, action = state.status, model.actions[pick]
    if model.adaptive:
        expected = _score(model.weights, state.fit_chances)
        if pick:
            expected = _take_reading(model, model.forecast, state, rng, pick)
            add_to_plan(state, action, pick)
        score = metric = _score(model.weights, state.fit_chances)
    else:
        if pick:
            add_to_plan(state, action, pick)
        regret, metric = _regret_and_metric(model, state.plan)
        score = expected = -regret
    outcome.reward = score - status.score
    outcome.expected_reward = expected - status.score
    outcome.metric = metric - status.metric
    outcome.inspection_cost = action.cost
    status.score, status.metric = score, metric
    outcome.duration = 1.0
    outcome.terminated = pick == 0 or not _can_go_on(model.actions, state.plan, status.spent)


@jitable
def add_to_plan(state: State, action: Record, pick: int) -> None:
    state.plan[action.site] = pick
    state.status.last_pick = pick
    state.status.spent += action.price


@jitable
def _take_reading(
    model: Model, forecast: Forecast | None, state: State, rng: Record, pick: int
) -> float:
    """Read the site and update the fit chances. Returns the score that was to be expected."""
    if forecast is None:
        return 0.0
    site = model.actions[pick].site
    split_by_state(model.diagram, forecast, state.plan, state.readings, site)
    expected = expected_score(model.diagram, forecast, model.weights, site, pick)
    true_state = model.truths[state.status.joint_state, site]
    reading = categorical(rng, model.reading_matrices[pick, true_state])
    believe_reading(forecast, state, site, reading)
    return expected


@jitable
def believe_reading(forecast: Forecast, state: State, site: int, reading: int) -> None:
    """Take in a site's reading, once `expected_score` has filled the forecast for its pick."""
    state.readings[site] = reading
    masses = forecast.by_reading[reading]
    for scenario in range(len(state.fit_chances)):
        state.fit_chances[scenario] = min(masses[scenario] / masses[-1], 1.0)


@jitable
def _score(weights: Floats, fit_chances: Floats) -> float:
    """q^2 + (1-q)^2, averaged over the scenarios by their weights."""
    total = 0.0
    for scenario in range(len(weights)):
        total += weights[scenario] * doubt(fit_chances[scenario], 1.0)
    return certainty(total)


@jitable
def _regret_and_metric(model: Model, plan: Picks) -> tuple[float, float]:
    """The plan's regret, and its metric averaged over the scenarios by their weights."""
    row = _row_of_plan(model.diagram, model.tree, model.workspace, model.metrics, plan)
    metrics = model.metrics[row]
    regret, mean = 0.0, 0.0
    for scenario in range(len(metrics)):
        regret = max(regret, model.best_metrics[scenario] - metrics[scenario])
        mean += model.weights[scenario] * metrics[scenario]
    return regret, mean


@jitable
def _row_of_plan(
    diagram: Diagram, tree: PlanTree | None, work: Workspace | None, metrics: Floats, plan: Picks
) -> int:
    """The plan's row of `metrics`: looked up in the survey's `tree`, or else measured now."""
    if tree is not None:
        return locate(tree, plan)
    if work is not None:
        measure(diagram, work, plan, metrics[0])
    return 0


@jitable
def _is_allowed(action: Record, plan: Picks, spent: int) -> bool:
    return bool((plan[action.site] == 0) & (spent + action.price <= ALLOWANCE))


@jitable
def _can_go_on(actions: Record, plan: Picks, spent: int) -> bool:
    pick = len(actions) - 1
    while pick and not _is_allowed(actions[pick], plan, spent):
        pick -= 1
    return pick > 0


@jitable
def write_mask(model: Model, state: State, mask: Masks) -> None:
    for pick in range(1, len(model.actions)):
        mask[pick] = _is_allowed(model.actions[pick], state.plan, state.status.spent)


@jitable
def _budget_left(spent: int) -> float:
    return float(max(WHOLE_BUDGET - spent, 0) / WHOLE_BUDGET)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    """Write the entries that `observations.py` lists.

    A site with no pick marks entry 0, which the budget left then overwrites.
    """
    position = len(model.actions)  # of the next site's readings, and at last of the fit chances
    for site in range(len(state.plan)):
        observation[state.plan[site]] = 1.0
        if model.adaptive:
            observation[position + state.readings[site]] = state.plan[site] > 0
            position += model.diagram.layers[site].states
    observation[0] = _budget_left(state.status.spent)
    if model.adaptive:
        for scenario in range(len(model.weights)):
            observation[position + scenario] = 2.0 * state.fit_chances[scenario] - 1.0


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    pick = state.status.last_pick
    observation[pick] = 1.0
    observation[0] = _budget_left(state.status.spent)
    if model.adaptive and pick:
        observation[len(model.actions) + state.readings[model.actions[pick].site]] = 1.0


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    truth = model.truths[state.status.joint_state]
    for entry in range(len(truth)):
        best = model.diagram.layers[entry].states - 1 if entry < len(state.plan) else 1
        observation[entry] = truth[entry] / max(best, 1)


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden, write_mask)
