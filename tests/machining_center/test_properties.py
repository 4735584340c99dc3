import gymnasium as gym
import numpy as np
import pytest
from machining_center.reference import ENV
from support.properties import (
    check_currency_changes_no_decision,
    check_no_heuristic_beats_the_optimum,
    check_observations,
    check_simulation,
)

from maintenv.agents import default_planner, make_agent


def random_params(seed):
    generator = np.random.default_rng(seed)

    def around(middle, factor):
        return middle * factor ** generator.uniform(-1, 1)

    demand, takt, level = round(around(20, 10)), around(1, 10), around(10, 100)
    work, shape = demand * takt, around(3, 8)
    costs = ("repair_cost", "overhaul_cost", "renewal_cost")
    return {
        "failure_level": level,
        "demand": demand,
        "takt": takt,
        "period": around(1.5 * work, 1.6),
        "wear_shape": shape / work,
        "wear_rate": shape / around(level / 3, 4),
        "repair_shape": [around(2, 8), around(2, 8)],
        "defect_rate": around(1, 5) / level**2.5,
        "delay_cost": around(100 / work, 5),
        **{name: around(work / 2, 3) for name in ("repair_time", "overhaul_time", "renewal_time")},
        **{name: around(20, 5) for name in costs},
        "horizon": int(generator.integers(2, 8)),
        "discount": 0.1 if seed % 3 == 2 else 1,
    }


EXTREMES = [
    {"demand": 1, "takt": 30},
    {"demand": 2000, "takt": 0.015},
    {"horizon": 1},
    {"discount": 1e-300},
    {"wear_shape": 1e-12},
    {"wear_rate": 1e12, "period": 1e-12},
    {"failure_level": 1e-12, "period": 1e12},
    {"failure_level": 1e12, "renewal_time": 1e12},
    {"failure_level": 2, "repair_shape": [1e-12, 1e-12]},
    {"repair_shape": [1e9, 1e9], "defect_power": 20},
    {"repair_time": 0, "overhaul_time": 0, "renewal_time": 0, "period": 30},
    {"defect_floor": 1, "defect_rise": 0},
    {"defect_floor": 0, "defect_rate": 0, "renewal_cost": 0, "delay_cost": 0, "price": 0},
]


def check_planner_and_simulation(params):
    check_observations(ENV, params)
    env = gym.make(ENV, **params)
    for agent in (default_planner(env), make_agent("random", env)):
        check_simulation(agent, env, agent.computed_value(), episodes=1000)


@pytest.mark.parametrize("seed", range(3))
def test_random_parameters(seed):
    params = random_params(seed)
    check_planner_and_simulation(params)
    check_no_heuristic_beats_the_optimum(ENV, params)
    check_currency_changes_no_decision(ENV, params)


@pytest.mark.parametrize("params", EXTREMES, ids=lambda params: "-".join(params))
def test_extreme_parameters(params):
    check_planner_and_simulation({"horizon": 4, **params})
