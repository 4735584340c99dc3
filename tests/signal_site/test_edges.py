"""Edge parameters on both methods, impossible beliefs, and the lookahead."""

import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.agents.signal_site import TOOLKIT
from maintenv.envs.signal_site import (
    GREEN,
    RED,
    YELLOW,
    SignalSiteEnv,
    SignalSiteVectorEnv,
    log_masses,
)

COSTS = ("preventive", "corrective", "transfer", "replacement", "shortage", "return")
FREE = {f"{kind}_cost": 0 for kind in COSTS}


@pytest.mark.parametrize(
    ("params", "cost"),
    [
        ({**FREE, "preventive_cost": 100, "components": 1, "wear_probability": 0.9}, 0),
        ({**FREE, "corrective_cost": 1e15}, 0),
        ({"preventive_cost": 1e15}, 51.5142005),  # the rule h4
        ({"components": 1, "failure_level": 1, "wear_probability": 1e-10}, 880 / (1e10 + 1)),
        ({**FREE, "preventive_cost": 1e-200, "corrective_cost": 1, "wear_probability": 1}, 2e-201),
    ],
)
@pytest.mark.parametrize("method", ["closed-form", "lp"])
def test_known_values_at_the_edges(params, cost, method):
    assert solve(SignalSiteEnv(**params), method).value == pytest.approx(-cost, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_the_linear_program_solves_what_the_closed_form_solves(seed):
    rng = np.random.default_rng(seed)
    env = SignalSiteEnv(
        components=rng.choice([1, 2, 7]),
        failure_level=rng.choice([1, 2, 6]),
        wear_probability=rng.choice([1, 1 - 1e-9, 0.9, 0.2]),
        **{name: rng.choice([0, 0, 1e-9, 40, 700, 1e15]) for name in FREE},
    )
    for reading in ("physical", "published"):
        exact, program = solve(env, reading=reading), solve(env, "lp", reading=reading)
        assert program.value == pytest.approx(exact.value, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("belief", "entries"),
    [
        ([0, 0, 0, 0], "entries 0 to 2"),
        ([0, 1, 1, 0.5], "entries 0 to 2"),
        ([0, 0.6, 0.4, 0.5], "entries 0 to 2"),
        ([1, 0, 0, 0.3], "entry 3 .* 0 if"),
        ([0, 1, 0, 0], "entry 3 .* at least 0.1"),
        ([0, 1, 0, 0.25], "entry 3 .* whole number"),
    ],
)
def test_impossible_beliefs_are_refused_by_entry(belief, entries):
    with pytest.raises(InputError, match=f"observation 1: {entries}"):
        make_agent("h1", SignalSiteEnv()).predict([[0.0002, 0.9999, 0, 399_999.9], belief])


def test_every_heuristic_is_described():
    assert list(TOOLKIT.descriptions) == heuristic_names(SignalSiteEnv())


@pytest.mark.parametrize("params", [{}, {"failure_level": 1}, {"wear_probability": 1}])
def test_the_lookahead_of_exact_values_is_their_bellman_equation(params):
    envs = SignalSiteVectorEnv(200, **params)
    planner, rng = solve(envs), np.random.default_rng(0)
    beliefs, _ = envs.reset(seed=0)
    for _ in range(15):
        actions = rng.integers(5, size=200) * (rng.random(200) < 0.1)
        values = planner.q_values(beliefs)
        expected = values.max(axis=1), values[np.arange(200), actions]
        np.testing.assert_allclose(planner.lookahead(beliefs, actions), expected, atol=1e-9)
        beliefs = envs.step(actions)[0]


@pytest.mark.parametrize("name", ["h2", "h5"])  # h5 plays on past the published reading's cut
def test_the_published_readings_lookahead_gives_a_rules_true_value(name):
    env = SignalSiteEnv()
    planner, rule = solve(env, reading="published"), make_agent(name, env)
    assert (planner.exact_q, planner.upper_is_proven, planner.has_lookahead) == (False, False, True)
    # Every belief of a cycle, with the periods that the rule spends there on average.
    counters = np.arange(1, 301)
    signals = np.eye(3)[np.repeat([GREEN, YELLOW, RED], [1, 300, 300])]
    beliefs = np.c_[signals, np.r_[0, counters, counters] / 10].astype(np.float32)
    actions = rule.act(beliefs)
    reached = np.cumprod(np.r_[True, actions[1:300] == 0])
    chances = np.exp(log_masses(env.params, counters)).sum(axis=2)
    periods = np.append(1 / (1 - 0.85**4), chances * reached)
    values, ahead = planner.lookahead(beliefs, actions)
    gap = np.average(values - ahead, weights=periods)
    assert planner.value - gap == pytest.approx(rule.computed_value(), rel=1e-10)
