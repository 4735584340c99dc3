"""The planners against enumeration of all wear levels, and against values worked out by hand."""

import itertools
from functools import reduce

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from maintenv.agents import make_agent, solve
from maintenv.envs.signal_site import GREEN, RED, YELLOW, SignalSiteEnv, log_masses

FREE_SPARES = {"transfer_cost": 0, "replacement_cost": 0, "shortage_cost": 0, "return_cost": 0}
SMALL_SITES = [
    {"components": 3, "failure_level": 4, "wear_probability": 0.3},
    {"components": 4, "failure_level": 2, "wear_probability": 0.1, "shortage_cost": 500},
    {"components": 1, "failure_level": 3, "wear_probability": 0.5},
    {"components": 2, "failure_level": 3, "wear_probability": 0.9, "return_cost": 0},
    {"components": 3, "failure_level": 3, "wear_probability": 0.25, "corrective_cost": 100},
    {"components": 2, "failure_level": 3, "wear_probability": 0.3, "preventive_cost": 5000},
    # A trip on green is free, or far cheaper than a period's average cost.
    {"failure_level": 2, "preventive_cost": 0, "transfer_cost": 0, "return_cost": 0},
    {"failure_level": 3, "preventive_cost": 1, "wear_probability": 0.6, "replacement_cost": 900},
]


def beliefs(signal, counters):
    rows = np.zeros((len(counters), 4), np.float32)
    rows[:, signal], rows[:, 3] = 1, np.asarray(counters) / 10
    return rows


def enumerated_masses(params, last):
    """P(signal, y worn) by counter, (last, 2, C), from the chain over all (K + 1)^C states."""
    top, wear, count = params.failure_level, params.wear_probability, params.components
    one = (1 - wear) * np.eye(top + 1) + wear * np.eye(top + 1, k=1)
    move = reduce(np.kron, [one] * count)
    levels = np.array(list(itertools.product(range(top + 1), repeat=count)))
    worn, red = (levels > 0).sum(axis=1), levels.max(axis=1) == top
    chances = move[0] * (worn > 0) / (1 - move[0, 0])
    masses = []
    for _ in range(last):
        masses.append([np.bincount(worn, chances * part)[1:] for part in (~red, red)])
        chances = (chances * ~red) @ move
    return np.array(masses)


def relative_value_iteration(params, last=450):
    """The gain, and Q on green, yellow and red, of the chain over signals and counters."""
    masses = enumerated_masses(params, last)
    reach = masses.sum(axis=2)
    last = min(last, int((reach[:, 0] > 1e-200).sum()))
    masses, reach = masses[:last], reach[:last]
    spares = np.arange(1, params.components + 1)
    worn = spares[:, None]
    price = (
        params.transfer_cost * spares
        + params.replacement_cost * worn
        + params.shortage_cost * np.maximum(worn - spares, 0)
        + params.return_cost * np.maximum(spares - worn, 0)
    )
    costs = masses / np.maximum(reach, 1e-300)[..., None] @ price
    costs += np.array([[params.preventive_cost], [params.corrective_cost]])
    wasted = params.preventive_cost + (params.transfer_cost + params.return_cost) * spares
    leave_green = 1 - (1 - params.wear_probability) ** params.components
    signal_law = reach / reach.sum(axis=1, keepdims=True)
    values, q = np.zeros((last, 2)), np.zeros((last, 2, params.components + 1))
    while True:  # values are relative to green's; half steps break the chain's period
        arriving = (signal_law * values).sum(axis=1)
        on_green = leave_green * arriving[0] - np.r_[0, wasted]
        gain = on_green.max()
        q[..., 1:] = -costs
        q[:, 0, 0], q[:, 1, 0] = np.r_[arriving[1:], -np.inf], -costs[:, 1, 0]
        change = q.max(axis=2) - gain - values
        values += change / 2
        if np.abs(change).max() < 1e-10:
            return gain, on_green - gain, q[:, 0] - gain, q[:, 1] - gain, reach


@pytest.mark.parametrize("params", [*SMALL_SITES, {"failure_level": 1}, {"wear_probability": 1}])
def test_masses_match_enumeration(params):
    params = SignalSiteEnv(**params).params
    ours = np.exp(log_masses(params, np.arange(1, 41))).transpose(1, 0, 2)
    np.testing.assert_allclose(ours, enumerated_masses(params, 40), rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("params", [{}, *SMALL_SITES])
def test_value_and_q_values_match_relative_value_iteration(params):
    env = SignalSiteEnv(**params)
    gain, on_green, on_yellow, on_red, reach = relative_value_iteration(env.params)
    planner = solve(env)
    assert planner.certified
    assert planner.lower <= gain <= planner.upper
    assert planner.upper - planner.lower < 1e-9 * -gain
    np.testing.assert_allclose(planner.q_values(beliefs(GREEN, [0])[0]), on_green, atol=1e-8)
    for signal, expected, chances in zip((YELLOW, RED), (on_yellow, on_red), reach.T, strict=True):
        likely = np.flatnonzero(chances > 1e-8)
        ours = planner.q_values(beliefs(signal, likely + 1))
        np.testing.assert_allclose(ours, expected[likely], rtol=1e-7)


@pytest.mark.parametrize("reading", ["physical", "published"])
@pytest.mark.parametrize(
    "params",
    [
        {},
        *SMALL_SITES,
        {"components": 20, "failure_level": 4, "wear_probability": 0.02},
        {"failure_level": 1},
        {"wear_probability": 1},
        {"corrective_cost": 1e9},
        {"preventive_cost": 0, "corrective_cost": 0, **FREE_SPARES},
    ],
)
def test_linear_program_matches_closed_form(params, reading):
    env = SignalSiteEnv(**params)
    exact, program = solve(env, reading=reading), solve(env, "lp", reading=reading)
    assert program.value == pytest.approx(exact.value, rel=1e-7)
    assert program.summary() == pytest.approx(exact.summary())
    assert not program.certified


def test_paper_case():
    env = gym.make("maintenv/SignalSite-v0")
    planner = solve(env)
    assert planner.value == pytest.approx(-35.3898280766, abs=1e-10)
    assert planner.summary() == {"visit_at": 11, "spares": 3, "up_time": pytest.approx(0.9932672)}
    assert planner.predict(beliefs(YELLOW, [1, 10, 11, 12]))[0].tolist() == [0, 0, 3, 3]
    assert planner.predict(beliefs(RED, [5, 6, 11]))[0].tolist() == [2, 3, 3]
    costs = [-make_agent(f"h{number}", env).computed_value() for number in range(1, 7)]
    expected = [50.9926163, 53.2792972, 63.4081824, 51.5142005, 54.9567179, 51.5700795]
    assert costs == pytest.approx(expected, abs=1e-7)


def test_hard_case():
    env = gym.make("maintenv/SignalSiteHard-v0")
    assert solve(env).value == pytest.approx(-54.487154, abs=1e-6)
    assert make_agent("h4", env).computed_value() == pytest.approx(-74.93, abs=0.005)


def test_published_reading_forces_a_visit_and_is_not_certified():
    env = SignalSiteEnv()
    planner = solve(env, reading="published")
    assert planner.value == pytest.approx(-35.3571706, abs=1e-7)
    assert (planner.summary()["visit_at"], planner.summary()["forced_visit_at"]) == (11, 28)
    assert not planner.certified
    rule = make_agent("h5", env, reading="published")
    assert rule.predict(beliefs(YELLOW, [27, 28]))[0].tolist() == [0, 4]


@pytest.mark.parametrize(
    ("count", "top", "wear"), [(1000, 50, 0.15), (10_000, 3, 0.01), (4, 3, 1e-4), (1, 300, 0.5)]
)
def test_large_sites_match_the_mean_time_to_the_first_failure(count, top, wear):
    env = SignalSiteEnv(
        components=count,
        failure_level=top,
        wear_probability=wear,
        preventive_cost=800,
        **FREE_SPARES,
    )
    failed = stats.binom.sf(top - 1, np.arange((2 * top + 25) / wear), wear)
    cycle_length = 1 + np.exp(count * np.log1p(-failed[failed < 1])).sum()
    planner = solve(env)
    assert planner.value == pytest.approx(-800 / cycle_length, rel=1e-11)
    assert planner.summary()["visit_at"] is None


@pytest.mark.parametrize("wear", [1, 0.3, 1e-12, 1e-300])
def test_one_level_has_no_yellow(wear):
    env = SignalSiteEnv(components=1, failure_level=1, wear_probability=wear)
    expected = pytest.approx(-(800 + 30 + 50) / (1 / wear + 1), rel=1e-12, abs=0)
    assert solve(env).value == expected
    assert [make_agent(f"h{n}", env).computed_value() for n in range(1, 7)] == [expected] * 6


def test_certain_wear_is_met_just_before_red():
    planner = solve(SignalSiteEnv(wear_probability=1))
    assert planner.value == pytest.approx(-(100 + 4 * 30 + 4 * 50) / 5)
    assert planner.summary() == {"visit_at": 4, "spares": 4, "up_time": 1}


def test_with_no_costs_it_waits():
    planner = solve(SignalSiteEnv(preventive_cost=0, corrective_cost=0, **FREE_SPARES))
    assert (planner.lower, str(planner.value), planner.upper) == (0, "0.0", 0)
    assert planner.summary()["visit_at"] is None
    assert not planner.predict(beliefs(YELLOW, range(1, 200)))[0].any()


def test_tied_thresholds_report_the_one_that_is_played():
    planner = solve(SignalSiteEnv(preventive_cost=0, **FREE_SPARES))
    assert planner.summary()["visit_at"] == 4
    assert planner.predict(beliefs(YELLOW, [1, 2, 3, 4]))[0].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("name", ["preventive_cost", "corrective_cost", "return_cost"])
def test_a_cost_that_is_never_paid_changes_nothing(name):
    dear, dearest = (solve(SignalSiteEnv(**{name: cost})) for cost in (1e9, 1e15))
    assert dearest.value == pytest.approx(dear.value, rel=1e-10)
    assert dearest.upper - dearest.lower < 1e-7


def test_waiting_for_red_never_pays_for_a_visit_on_yellow():
    env = SignalSiteEnv(preventive_cost=1e15)
    assert make_agent("h4", env).computed_value() == pytest.approx(-51.5142005)


def test_action_values_beyond_those_kept(monkeypatch):
    late = np.concatenate([beliefs(signal, [1, 9, 30, 4, 500]) for signal in (YELLOW, RED)])
    expected = solve(SignalSiteEnv()).q_values(late)
    monkeypatch.setattr("maintenv.agents.signal_site.solver.values._KEPT_CELLS", 100)
    np.testing.assert_allclose(solve(SignalSiteEnv()).q_values(late), expected, rtol=1e-13)
