"""Dynamics of the portfolio: fund the requests, then run the asset's kernel for each asset."""

import numpy as np

from ...core import Bools, Floats, Ints, Kernel, Record, jitable, outcome_record
from ...core.sampling import categorical, skip, uniform
from ..asset import INSPECT, WAIT
from ..asset.kernel import live_a_period, take_in
from ..asset.model import NONE
from .model import Model, State
from .observations import observe_belief, observe_raw, observe_state

OUTCOME = outcome_record(
    spending=np.float64,
    inspection_cost=np.float64,
    treatment_cost=np.float64,
    level_cost=np.float64,
    failure_cost=np.float64,
    failures=np.int64,
    replacements=np.int64,
    turned_down=np.int64,
)
_ROUNDING = 1e-12  # of the budget, so that the order of adding up never turns a request down


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    state.time.period = 0
    for asset in range(len(model.kind)):
        state.status[asset] = model.start_status[asset]
        status, belief = state.status[asset], state.belief[asset]
        for level in range(len(belief)):
            belief[level] = model.start_chances[asset, level]
        status.report = status.left = NONE
        draw_level(model.kinds.kinds[model.kind[asset]], status, belief, rng)
        state.asset_costs[asset], state.funded[asset] = 0.0, False


@jitable
def draw_level(kind: Record, status: Record, belief: Floats, rng: Record) -> None:
    status.level = categorical(rng, belief) if kind.width else status.known


@jitable
def step(model: Model, state: State, rng: Record, choices: Ints, outcome: Record) -> None:
    budget = model.budgets[state.time.period]
    outcome.spending = fund(model.spending, choices, budget, rng, state.queue, state.funded)
    for asset in range(len(choices)):
        kind, status, size = (
            model.kinds.kinds[model.kind[asset]],
            state.status[asset],
            model.size[asset],
        )
        action = min(choices[asset], kind.replace) if state.funded[asset] else WAIT
        level_cost = size * live_a_period(model.kinds, kind, status, rng, action)
        take_in(model.kinds, kind, status, state.belief[asset], action)

        spent, failure_cost = (
            model.spending[asset, action],
            size * kind.failure_cost * status.failed,
        )
        state.asset_costs[asset] = spent + level_cost + failure_cost
        outcome.reward -= state.asset_costs[asset]
        outcome.inspection_cost += spent * (action == INSPECT)
        outcome.treatment_cost += spent * (action != INSPECT)
        outcome.level_cost += level_cost
        outcome.failure_cost += failure_cost
        outcome.failures += status.failed
        outcome.replacements += action == kind.replace
        outcome.turned_down += choices[asset] != WAIT and action == WAIT
    state.time.period += 1
    outcome.duration = model.kinds.period
    outcome.terminated = state.time.period == len(model.budgets)


@jitable
def fund(
    spending: Floats, choices: Ints, budget: float, rng: Record, queue: Ints, funded: Bools
) -> float:
    """Take the requests in a random order, and fund each that still fits. Gives what is spent."""
    requests = 0
    for asset in range(len(choices)):
        funded[asset] = False
        if choices[asset] != WAIT:
            queue[requests] = asset
            requests += 1
    skip(rng, len(choices) - requests)  # so that an asset's wear never depends on who asked
    spent = 0.0
    for waiting in range(requests, 0, -1):
        place = int(uniform(rng) * waiting)
        asset, queue[place] = queue[place], queue[waiting - 1]
        if spent + spending[asset, choices[asset]] <= budget * (1 + _ROUNDING):
            spent += spending[asset, choices[asset]]
            funded[asset] = True
    return min(spent, budget)


KERNEL = Kernel(
    OUTCOME,
    reset,
    step,
    observe_belief,
    observe_raw,
    observe_state,
    reports=("asset_costs", "funded"),
    writes_whole_state=True,
)
