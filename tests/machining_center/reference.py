"""Slow, plain methods to test the quick ones against."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gdtrib

from maintenv.core import RESET, Lanes
from maintenv.envs.machining_center import MachiningCenter, MachiningCenterParams

ENV = "maintenv/MachiningCenter-v0"
HARD = {"period": 45, "wear_shape": 0.12, "delay_cost": 6}
ODD_TIMES = {"takt": 0.977, "repair_time": 7.31, "overhaul_time": 19.113, "renewal_time": 33.37}


class Period(NamedTuple):
    health: np.ndarray
    failure_time: np.ndarray  # the whole production time if there is no failure
    defectives: np.ndarray


def problem_with(**params):
    return MachiningCenter(MachiningCenterParams.parse(params))


def plain_period(params, start, count):
    """Production drawn item by item, inverting the law of the passage time at a failure."""
    generator = np.random.default_rng(0)
    level, rate = params.failure_level, params.wear_rate
    shape = params.wear_shape * params.takt
    health, defectives = np.full(count, float(start)), np.zeros(count)
    failure, failed = np.full(count, float(params.demand)), np.zeros(count, bool)
    for item in range(params.demand):
        after = health + generator.gamma(shape, 1 / rate, count)
        fails = (after >= level) & ~failed
        headroom = level - health[fails]
        chance = generator.random(len(headroom)) * gammaincc(shape, rate * headroom)
        into_item = np.where(headroom > 0, gdtrib(rate, 1 - chance, headroom) / shape, 0.0)
        failure[fails], health[fails] = item + into_item, 0.0
        after[fails] = generator.gamma(shape * (1 - into_item).clip(0), 1 / rate)
        rise = params.defect_rise * -np.expm1(-params.defect_rate * health**params.defect_power)
        defectives += generator.random(count) < params.defect_floor + rise
        health, failed = np.minimum(after, level), failed | fails
    return Period(health, failure * params.takt, defectives)


def step_from(problem, count, action, **machine):
    """One step of the real kernel from a given state: the lanes, observations and outcomes."""
    lanes = Lanes(problem, count, "belief")
    lanes.set_keys(np.random.default_rng(1).bit_generator.random_raw(count))
    lanes.run(np.full(count, RESET))
    for name, value in machine.items():
        lanes.states.machine[name] = value
    return lanes.states.machine, *lanes.run(np.full(count, action))


def recursion_over_delays(wear):
    """Q(periods left, delay) by action and health node, at exactly the delays that follow."""
    params = wear.params
    times = (0, params.repair_time, params.overhaul_time)
    profit = params.price * params.demand - params.defect_cost * wear.defectives
    profit -= params.renewal_cost * wear.failure_chance

    @cache
    def action_values(left, delay):
        if left == 0:
            return np.zeros((3, len(wear.nodes)))
        values = np.tile(profit, (3, 1))
        for action, time in enumerate(times):
            for moves, downtime in ((wear.survived, 0), (wear.renewed, params.renewal_time)):
                late = max(delay + time + params.production_time + downtime - params.period, 0)
                future = params.discount * action_values(left - 1, round(late, 9)).max(axis=0)
                values[action] += moves @ (future - params.delay_cost * late)
        values[1] = wear.repaired @ values[1] - params.repair_cost
        values[2] = values[2, 0] - params.overhaul_cost
        return values

    return action_values
