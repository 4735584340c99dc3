"""Dynamics of an asset: treat, pay for the level, wear, then inspect.

`live_a_period` is what happens to one asset of any kind, and `take_in` what its owner then knows.
A portfolio runs the same two for each of its assets.
"""

import numpy as np

from ...core import Floats, Kernel, Record, jitable, outcome_record
from ...core.sampling import uniform
from .dynamics import FIRST_TREATMENT, INSPECT
from .model import NONE, Model, State
from .observations import observe_belief, observe_hidden, observe_raw

OUTCOME = outcome_record(
    treatment_cost=np.float64,
    inspection_cost=np.float64,
    level_cost=np.float64,
    failure_cost=np.float64,
    failures=np.int64,
    replacements=np.int64,
    expected_reward=np.float64,
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    status = state.status
    status.level = model.kinds[0].levels - 1
    status.since = status.age = 0
    status.report = status.left = NONE
    status.failed = False
    know(model.kinds[0], status, state.belief, status.level)


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    kind, status, work_cost = model.kinds[0], state.status, model.action_costs[0, action]
    outcome.expected_reward = 0.0 - work_cost - _expected_cost(model, state, action)
    outcome.level_cost = live_a_period(model, kind, status, rng, action)
    take_in(model, kind, status, state.belief, action)
    outcome.inspection_cost = work_cost if action == INSPECT else 0.0
    outcome.treatment_cost = work_cost - outcome.inspection_cost
    outcome.failure_cost = kind.failure_cost * status.failed
    outcome.failures, outcome.replacements = status.failed, action == kind.replace
    outcome.reward = 0.0 - work_cost - outcome.level_cost - outcome.failure_cost
    outcome.duration = model.period


@jitable
def _expected_cost(model: Model, state: State, action: int) -> float:
    if not len(state.belief):
        return float(model.period_costs[model.to[state.status.known, action]])
    cost = 0.0
    for level in range(len(state.belief)):
        cost += state.belief[level] * model.period_costs[model.to[level, action]]
    return cost


@jitable
def live_a_period(model: Model, kind: Record, status: Record, rng: Record, action: int) -> float:
    """Set the hidden level and what is seen of the period. Gives what its level cost the users."""
    wear_draw, report_draw = uniform(rng), uniform(rng)  # always both, so that agents meet alike
    level = model.to[kind.first + status.level, action]
    status.left = level if action >= FIRST_TREATMENT else NONE
    row = kind.first + level
    for move in range(model.move_starts[row], model.move_starts[row + 1]):
        level = model.move_levels[move]
        wear_draw -= model.move_chances[move]
        if wear_draw < 0.0:
            break
    status.failed = kind.can_fail and level == 0
    status.level = kind.levels - 1 if status.failed else level
    status.report = NONE
    if (kind.always_reports or action == INSPECT) and not status.failed:
        status.report = level
        for report in range(kind.reports if kind.errs else 0):
            if model.errors[kind.first + level, report] > 0.0:
                status.report = report
                report_draw -= model.errors[kind.first + level, report]
                if report_draw < 0.0:
                    break
    return float(model.level_costs[row])


@jitable
def take_in(model: Model, kind: Record, status: Record, belief: Floats, action: int) -> None:
    """Bring what is known up to date with `left`, `failed` and `report`."""
    status.age = 1 if action == kind.replace else status.age + 1
    status.since += 1
    if status.left != NONE:
        know(kind, status, belief, status.left)
        status.since = 1
    if status.failed:
        know(kind, status, belief, kind.levels - 1)
        status.age = status.since = 0
    elif not kind.width:  # a life, whose age needs no report
        status.known, status.since = max(status.known - 1, 1), 0
    elif status.report != NONE and not kind.errs:
        know(kind, status, belief, status.report)
        status.since = 0
    else:
        predict(model, kind, belief)
        if status.report != NONE:
            condition(model, kind, belief, status.report)
            status.since = 0


@jitable
def know(kind: Record, status: Record, belief: Floats, level: int) -> None:
    status.known = level
    for each in range(kind.width):
        belief[each] = each == level


@jitable
def predict(model: Model, kind: Record, belief: Floats) -> None:
    """A period of wear with no failure. Wear only lowers a level, so this can work in place."""
    total, worst = 0.0, NONE
    for level in range(kind.width):
        chance, belief[level] = belief[level], 0.0
        if chance > 0.0:
            row, worst = kind.first + level, level if worst == NONE else worst
            for move in range(model.move_starts[row], model.move_starts[row + 1]):
                if model.move_levels[move] > 0 or not kind.can_fail:
                    belief[model.move_levels[move]] += chance * model.move_chances[move]
                    total += chance * model.move_chances[move]
    if total == 0.0:  # a failure was certain, so the model is wrong; it stays at its worst level
        belief[worst] = total = 1.0
    for level in range(kind.width):
        belief[level] /= total


@jitable
def condition(model: Model, kind: Record, belief: Floats, report: int) -> None:
    """Bayes' rule. A report that the belief rules out starts it again, from that report alone."""
    if _chance_of(model, kind, belief, report) == 0.0:
        for level in range(kind.width):
            belief[level] = (level > 0 or not kind.can_fail) / (kind.width - kind.can_fail)
    total = _chance_of(model, kind, belief, report)
    for level in range(kind.width if total > 0.0 else 0):
        belief[level] *= model.errors[kind.first + level, report] / total


@jitable
def _chance_of(model: Model, kind: Record, belief: Floats, report: int) -> float:
    total = 0.0
    for level in range(kind.width):
        total += belief[level] * model.errors[kind.first + level, report]
    return total


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
