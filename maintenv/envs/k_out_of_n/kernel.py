"""Dynamics of the k-out-of-n system: pay, replace, wear, then inspect."""

import numpy as np

from ...core import Kernel, Record, jitable, outcome_record
from ...core.sampling import categorical, uniform
from .actions import CHOICES, INSPECT, NOTHING, REPLACE
from .belief import down_chance, update_belief
from .model import NO_REPORT, Model, State
from .observations import observe_belief, observe_hidden, observe_raw

OUTCOME = outcome_record(
    up=np.float64,
    failure_cost=np.float64,
    replacement_cost=np.float64,
    inspection_cost=np.float64,
    setup_cost=np.float64,
    expected_reward=np.float64,
)
_BASE = len(CHOICES)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    for component in range(model.components):
        state.levels[component] = categorical(rng, model.start[component])
        state.choices[component] = NOTHING
        state.reports[component] = NO_REPORT
        state.since_inspection[component] = 0
        for level in range(model.levels):
            state.beliefs[component, level] = model.start[component, level]


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    digits = action
    for component in range(model.components):
        state.choices[component] = digits % _BASE
        digits //= _BASE
    _pay(model, state, outcome)
    for component in range(model.components):
        _move(model, state, rng, component)
        choice, report = state.choices[component], state.reports[component]
        update_belief(model, component, choice, report, state.beliefs[component], state.scratch)
    outcome.duration = 1.0


@jitable
def _pay(model: Model, state: State, outcome: Record) -> None:
    working = 0
    for component in range(model.components):
        working += state.levels[component] < model.levels - 1
        choice = state.choices[component]
        if choice != NOTHING:
            outcome.setup_cost = model.setup_cost
        if choice == REPLACE:
            outcome.replacement_cost += model.choice_costs[component, REPLACE]
        if choice == INSPECT:
            outcome.inspection_cost += model.choice_costs[component, INSPECT]
    outcome.up = working >= model.k
    outcome.failure_cost = model.failure_cost * (1.0 - outcome.up)
    work_cost = outcome.replacement_cost + outcome.inspection_cost + outcome.setup_cost
    expected_failure_cost = model.failure_cost * down_chance(model, state.beliefs, state.scratch)
    outcome.reward = 0.0 - work_cost - outcome.failure_cost
    outcome.expected_reward = 0.0 - work_cost - expected_failure_cost


@jitable
def _move(model: Model, state: State, rng: Record, component: int) -> None:
    """All three draws are made whatever the choice, so that agents meet the same wear."""
    choice, level = state.choices[component], state.levels[component]
    would_renew = uniform(rng) < model.replacement_success[component]
    if choice == REPLACE and would_renew:
        level = 0
    level = categorical(rng, model.moves[component, NOTHING, level])
    report = categorical(rng, model.inspection_error[component, level])
    state.levels[component] = level
    if choice == INSPECT:
        state.reports[component] = report
        state.since_inspection[component] = 0
    else:
        state.reports[component] = NO_REPORT
        state.since_inspection[component] += 1


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
