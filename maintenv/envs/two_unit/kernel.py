"""Dynamics of the two-unit system. All ages are running time: nothing wears during a stop."""

import math

import numpy as np

from ...core import Kernel, Record, jitable, outcome_record
from ...core.sampling import exponential, gamma, normal, uniform
from .belief import after_running, probability
from .model import (
    FOUND_HEALTHY,
    FOUND_WARNING,
    NOT_INSPECTED,
    RESTART,
    SAMPLE,
    UNIT2_FAILURE,
    Model,
    State,
    in_warning,
    unit1_age,
)
from .observations import observe_belief, observe_hidden, observe_raw

CONTINUE, INSPECT = range(2)

OUTCOME = outcome_record(
    uptime=np.float64,
    downtime=np.float64,
    monitoring_cost=np.float64,
    setup_cost=np.float64,
    unit1_cost=np.float64,
    unit2_cost=np.float64,
    downtime_cost=np.float64,
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    state.status.finding = NOT_INSPECTED
    state.status.since_epoch = 0.0
    _renew_both(model, state.status, rng)


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    status = state.status
    status.finding = NOT_INSPECTED
    if action == INSPECT and status.event != RESTART:
        _inspect(model, status, rng, outcome)
    if not outcome.renewed:
        _run_to_next_epoch(model, state, rng, outcome)
    if outcome.renewed:
        _renew_both(model, status, rng)
    status.since_epoch = outcome.uptime
    status.belief = probability(status.log_odds)
    outcome.duration = outcome.uptime + outcome.downtime
    outcome.downtime_cost = model.downtime_cost * outcome.downtime
    outcome.reward = -(
        outcome.monitoring_cost
        + outcome.setup_cost
        + outcome.unit1_cost
        + outcome.unit2_cost
        + outcome.downtime_cost
    )


@jitable
def _inspect(model: Model, status: Record, rng: Record, outcome: Record) -> None:
    if status.event == SAMPLE:  # a failure of unit 2 has paid for the stop already
        _pay_for_stop(model.planned_setup_cost, model.adjustment_cost, outcome)
        _renew_unit2(model, status, rng)
    outcome.monitoring_cost += model.inspection_cost
    outcome.downtime += model.inspection_time
    if in_warning(model, status):
        status.finding = FOUND_WARNING
        _replace_unit1(model.preventive_cost, model.preventive_time, outcome)
    else:
        status.finding = FOUND_HEALTHY
        status.log_odds = -math.inf


@jitable
def _run_to_next_epoch(model: Model, state: State, rng: Record, outcome: Record) -> None:
    status = state.status
    to_sample = max(model.sampling_interval - status.since_sample, 0.0)
    to_unit1_failure = max(status.failure_age - unit1_age(model, status), 0.0)
    to_unit2_failure = max(status.unit2_life - status.unit2_age, 0.0)
    time = outcome.uptime = min(to_sample, to_unit1_failure, to_unit2_failure)
    status.since_sample += time
    status.unit2_age += time
    status.log_odds = after_running(status.log_odds, time, model.warning_rate, model.odds_growth)
    if time == to_unit1_failure:
        _pay_for_stop(model.setup_cost, model.adjustment_cost, outcome)
        _replace_unit1(model.corrective_cost, model.corrective_time, outcome)
    elif time < to_sample:
        status.event = UNIT2_FAILURE
        _pay_for_stop(model.setup_cost, model.unit2_failure_cost, outcome)
        _renew_unit2(model, status, rng)
    elif status.samples + 1 == model.intervals:
        _pay_for_stop(model.planned_setup_cost, model.adjustment_cost, outcome)
        _replace_unit1(model.preventive_cost, model.preventive_time, outcome)
    else:
        status.event = SAMPLE
        status.samples += 1
        status.since_sample = 0.0
        status.log_odds += _take_sample(model, state, rng)
        outcome.monitoring_cost += model.sample_cost


@jitable
def _take_sample(model: Model, state: State, rng: Record) -> float:
    """Draw a sample from the hidden state's law, and return its log likelihood ratio."""
    warned = in_warning(model, state.status)
    log_ratio = -model.log_spread
    for channel in range(len(state.sample)):
        shift, spread, noise = model.shifts[channel], model.spreads[channel], normal(rng)
        # The same draw, in standard deviations from the mean of each state's law.
        healthy_score = shift + spread * noise if warned else noise
        warning_score = noise if warned else (noise - shift) / spread
        state.sample[channel] = healthy_score
        log_ratio += 0.5 * (healthy_score * healthy_score - warning_score * warning_score)
    return log_ratio


@jitable
def _pay_for_stop(setup_cost: float, unit2_cost: float, outcome: Record) -> None:
    outcome.setup_cost += setup_cost
    outcome.unit2_cost += unit2_cost


@jitable
def _replace_unit1(cost: float, time: float, outcome: Record) -> None:
    outcome.unit1_cost += cost
    outcome.downtime += time
    outcome.renewed = True


@jitable
def _renew_unit2(model: Model, status: Record, rng: Record) -> None:
    status.unit2_age = 0.0
    if model.life_is_weibull:
        status.unit2_life = model.life_scale * exponential(rng) ** (1.0 / model.life_shape)
    else:
        status.unit2_life = model.life_scale * gamma(rng, model.life_shape)


@jitable
def _renew_both(model: Model, status: Record, rng: Record) -> None:
    """Make both units new, and draw the hidden ages at which they will change."""
    status.event = RESTART
    status.samples = 0
    status.since_sample = 0.0
    status.log_odds = -math.inf
    status.belief = 0.0
    leaving_rate = model.warning_rate + model.sudden_failure_rate
    healthy_for = _waiting_time(leaving_rate, rng)
    if uniform(rng) * leaving_rate < model.warning_rate:
        status.warning_age = healthy_for
        status.failure_age = healthy_for + _waiting_time(model.worn_failure_rate, rng)
    else:
        status.warning_age = math.inf
        status.failure_age = healthy_for
    _renew_unit2(model, status, rng)


@jitable
def _waiting_time(rate: float, rng: Record) -> float:
    return exponential(rng) / rate if rate > 0.0 else math.inf


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
