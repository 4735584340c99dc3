"""The exact values of the plain rules, in the objective's unit, by renewal arguments."""

import math
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.asset import INSPECT, WAIT, Dynamics

_VANISHING = 1e-10  # the discount of a period falls short of 1 by this, for an average
_LIVES_TRIED = 6  # the oldest fixed age, in mean lives
_MOST_AGES = 200_000
_MOST_THRESHOLDS, _MOST_INTERVALS = 100, 24
_MOST_WORK = 1.5e9  # rules times levels cubed


class IntervalRule(NamedTuple):
    """Inspect every `interval` periods, and act on a report of `threshold` or below."""

    interval: int
    threshold: int  # a place among the reports, from the worst
    action: int  # the least work that is done


def _scale(dynamics: Dynamics) -> float:
    """From a mean reward for each discounted period to the objective's unit."""
    discount = dynamics.period_discount
    return 1 / dynamics.period if discount == 1 else 1 / (1 - discount)


def idle_value(dynamics: Dynamics) -> float:
    """The value of never doing anything."""
    if dynamics.is_life:
        return float(age_values(dynamics, never=True)[-1])
    lasting = min(dynamics.period_discount, 1 - _VANISHING) * dynamics.survives.toarray()
    spent = np.linalg.solve(np.eye(dynamics.levels) - lasting.T, np.eye(dynamics.levels)[-1])
    return float(-spent @ dynamics.period_costs / spent.sum()) * _scale(dynamics)


def age_values(dynamics: Dynamics, never: bool = False) -> Floats:
    """The value of replacing at each age from 1 period up, or at a failure if that comes first."""
    discount = dynamics.period_discount
    if dynamics.is_life:
        lasting = discount * (1 - dynamics.fails[:0:-1])
        reached = np.cumprod(np.append(1.0, lasting))
        if never:  # the oldest level lasts on
            reached[-2:] = reached[-2] / max(1 - lasting[-1], _VANISHING), 0.0
        costs = reached[:-1] * dynamics.period_costs[:0:-1]
    else:
        count = min(math.ceil(_LIVES_TRIED * dynamics.mean_life), _MOST_AGES)
        moves = discount * dynamics.survives.toarray()
        chances, reached, costs = np.eye(dynamics.levels)[-1], np.ones(count + 1), np.zeros(count)
        for age in range(count):
            costs[age], chances = chances @ dynamics.period_costs, chances @ moves
            reached[age + 1] = chances.sum()
    totals = np.cumsum(costs) + reached[1:] * dynamics.action_costs[-1]
    return np.asarray(-totals / np.cumsum(reached[:-1]) * _scale(dynamics))


def report_ranks(dynamics: Dynamics) -> Ints:
    """Each report's place, from that which points to the worst level."""
    if dynamics.errors is None:
        return np.arange(dynamics.levels)
    errors = dynamics.errors[int(dynamics.can_fail) :]
    means = np.arange(len(errors)) @ errors / np.maximum(errors.sum(axis=0), 1e-300)
    return np.argsort(np.argsort(means, kind="stable"), kind="stable")


def work_by_report(dynamics: Dynamics, rule: IntervalRule) -> Ints:
    """(reports,): the cheapest work, from the rule's own up, that lifts it past the threshold."""
    ranks, costs = report_ranks(dynamics), dynamics.action_costs
    lowest = int(dynamics.can_fail)
    levels = ranks if dynamics.errors is None else dynamics.errors[lowest:].argmax(axis=0) + lowest
    is_due = ranks <= rule.threshold
    will_do = (dynamics.to[:, levels] > levels[is_due].max()) & (costs >= costs[rule.action])[
        :, None
    ]
    will_do[dynamics.replace] = True
    return np.where(is_due, np.where(will_do, costs[:, None], np.inf).argmin(axis=0), WAIT)


def rules_to_try(dynamics: Dynamics) -> list[IntervalRule]:
    """All rules for a small chain, and an even spread of them for a large one."""
    intervals = np.geomspace(1, 2 * dynamics.mean_life, _MOST_INTERVALS).round().astype(int)
    intervals = np.unique(np.r_[1 : min(intervals[-1], 12) + 1, intervals])
    intervals = intervals[:1] if dynamics.always_reports else intervals
    actions = range(INSPECT + 1, len(dynamics.action_names))
    room = _MOST_WORK / (len(intervals) * len(actions) * dynamics.levels**3)
    count = int(np.clip(room, 8, _MOST_THRESHOLDS))
    thresholds = np.unique(np.linspace(0, dynamics.reports - 1, count).round().astype(int))
    return [
        IntervalRule(interval, threshold, action)
        for interval in intervals.tolist()
        for threshold in thresholds.tolist()
        for action in actions
    ]


def interval_values(dynamics: Dynamics, rules: list[IntervalRule]) -> Floats:
    """The value of each rule. Its states are the levels just after a report, and one for new."""
    levels = dynamics.levels
    lasting = min(dynamics.period_discount, 1 - _VANISHING) * dynamics.survives.toarray()
    errors = np.eye(levels) if dynamics.errors is None else dynamics.errors
    inspection_cost = 0.0 if dynamics.always_reports else dynamics.action_costs[INSPECT]
    stretches: dict[int, Floats] = {}

    def stretch(periods: int) -> Floats:
        """(levels, 2 + levels): the reward, the time and the next level of so many periods."""
        if periods not in stretches:
            one = np.eye(levels + 2)
            one[2:] = np.column_stack([-dynamics.period_costs, np.ones(levels), lasting])
            before = np.linalg.matrix_power(one, periods - 1)
            stretches[periods] = (before @ one)[2:]
            stretches[periods][:, 0] -= inspection_cost * before[2:, 2:].sum(axis=1)
        return stretches[periods]

    values = []
    for rule in rules:
        work, idle = work_by_report(dynamics, rule), stretch(rule.interval)
        # A treatment's own period has no inspection, unless reports are free.
        treated = stretch(max(rule.interval, 2 - dynamics.always_reports))
        rows = np.vstack([(errors @ (work == WAIT))[:, None] * idle, idle[-1]])
        for action in np.unique(work[work > WAIT]):
            chances = errors @ (work == action)
            rows[:-1] += chances[:, None] * treated[dynamics.to[action]]
            rows[:-1, 0] -= chances * dynamics.action_costs[action]
        system = np.column_stack([np.eye(levels + 1, levels) - rows[:, 2:], rows[:, 1]])
        values.append(np.linalg.solve(system, rows[:, 0])[-1])
    return np.asarray(np.array(values) * _scale(dynamics))
