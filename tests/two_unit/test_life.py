"""The laws of unit 2's life, against SciPy's, each other and the simulated process."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support.properties import check_observations, check_simulation

from maintenv import InputError
from maintenv.agents import default_planner, heuristic_names, make_agent, solve
from maintenv.core import new_figure
from maintenv.envs.two_unit import TwoUnitEnv, TwoUnitParams, TwoUnitVectorEnv

HARD = "maintenv/TwoUnitHard-v0"
SCIPY = {"gamma": stats.gamma, "weibull": stats.weibull_min}


def weibull(shape, scale=3):
    return {"life_distribution": "weibull", "life_shape": shape, "life_scale": scale}


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize("shape", [0.4, 1, 3.5])
def test_each_law_is_scipys(name, shape):
    life = TwoUnitParams(life_distribution=name, life_shape=shape, life_scale=3).unit2_life
    law, times = SCIPY[name](shape, scale=3), np.array([0.1, 1, 2.5])
    lasting = law.sf(2 + times) / law.sf(2)
    assert (life.mean, life.variation) == pytest.approx((law.mean(), law.std() / law.mean()))
    assert life.lasts(2, times) == pytest.approx(lasting)
    assert life.age_reached(lasting, 2) == pytest.approx(2 + times)
    assert life.mean_given(2) == pytest.approx(law.expect(lb=2, conditional=True), rel=1e-6)


@pytest.mark.parametrize("shape", [0.5, 4])
def test_the_env_draws_weibull_lives(shape):
    never_stops = {"warning_rate": 0, "sudden_failure_rate": 0, "sampling_interval": 1e5}
    envs = TwoUnitVectorEnv(5000, **never_stops, **weibull(shape))
    envs.reset(seed=0)
    lives = envs.step(np.zeros(5000, int))[-1]["uptime"]
    assert stats.kstest(lives, stats.weibull_min(shape, scale=3).cdf).pvalue > 0.01


def test_at_shape_1_every_agent_has_the_value_that_it_has_with_a_gamma_life():
    envs = [gym.make(HARD, age_limit=8, **params) for params in ({"life_shape": 1}, weibull(1))]
    for name in ("optimal", *heuristic_names(envs[0])):
        of_gamma, of_weibull = (make_agent(name, env).computed_value() for env in envs)
        assert of_weibull == pytest.approx(of_gamma, rel=1e-9)


@pytest.mark.parametrize(("shape", "scale"), [(0.2, 1), (0.7, 3), (2.5, 7), (20, 3)])
def test_simulation_agrees_with_the_planner_at_other_shapes(shape, scale):
    env = gym.make(HARD, age_limit=9, **weibull(shape, scale))
    chart = make_agent("two-limit", env, control_limit=0.4, opportunistic_limit=0.15)
    for agent in (default_planner(env), chart):
        check_simulation(agent, env, agent.computed_value(), episodes=400)


@pytest.mark.parametrize(("shape", "scale"), [(0.01, 1e-15), (0.01, 1e15), (1e4, 3), (1e4, 1e15)])
def test_extreme_weibull_lives_are_played_solved_and_shown(shape, scale):
    params = {"age_limit": 4, **weibull(shape, scale)}
    check_observations(HARD, params)
    env = gym.make(HARD, render_mode="ansi", **params)
    env.reset(seed=0)
    env.step(0)
    assert "nan" not in env.render()
    planner = solve(env, resolution=0.25)
    assert np.isfinite(planner.value)
    with new_figure() as figure:
        planner.plot(figure)


def test_the_law_is_named_in_any_case_and_an_unknown_one_is_refused():
    assert TwoUnitEnv(life_distribution=" Weibull").params.life_distribution == "weibull"
    for law in ("lognormal", 2, None):
        with pytest.raises(InputError, match=r"^life_distribution: .*'gamma' or 'weibull'"):
            TwoUnitEnv(life_distribution=law)


def test_parameters_pickled_before_the_law_could_be_chosen_have_a_gamma_life():
    old = TwoUnitParams(life_scale=3)
    del vars(old)["life_distribution"]
    assert pickle.loads(pickle.dumps(old)).as_json() == TwoUnitParams(life_scale=3).as_json()
