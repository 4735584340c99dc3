"""A gap and its interval claim no more than they know."""

import gymnasium as gym
import numpy as np
import pytest

from maintenv.agents import make_agent, solve
from maintenv.evaluation import compare, evaluate
from maintenv.evaluation.scoring.totals import rests_on_few

SMALL_SYSTEM = {"components": 2, "k": 1}


def has_note(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "params", "method", "agent"),
    [
        ("SiteFleet", {"sites": 2, "crews": 1}, "exact", "optimal"),
        ("KOutOfN", SMALL_SYSTEM, "grid", "inspect-replace"),
        ("POMDP", {"discount": 0.7}, "sarsop", "qmdp"),
        ("POMDP", {"horizon": 6}, "sarsop", "qmdp"),
        ("PVStringLong", {"panels": 3, "discount": 0.9}, "tree", "random"),
    ],
)
def test_the_gap_to_a_planner_that_stopped_early_is_its_value_less_the_agents(
    name, params, method, agent
):
    env = gym.make(f"maintenv/{name}-v0", **params)
    stopped = solve(env, method, time_limit=1e-9)
    assert not stopped.converged
    for player in (stopped, agent):
        result = evaluate(player, env, 100, planner=stopped)
        noise = 4 * (result.stderr + result.gap_stderr) + 1e-5 * abs(result.value)
        assert stopped.lower <= result.optimum <= stopped.upper
        assert result.gap == pytest.approx(result.optimum - result.value, abs=noise)
        assert result.gap_at_most == pytest.approx(stopped.upper - result.value, abs=noise)


def test_a_planner_with_only_bounds_does_not_beat_itself_and_is_not_called_optimal(tmp_path):
    env = gym.make("maintenv/KOutOfN-v0", **SMALL_SYSTEM)
    planner = solve(env, tolerance=0.1)
    comparison = compare(env, [], episodes=200, baselines=False, planner=planner)
    own = comparison.results["optimal"]
    assert own.gap == pytest.approx(0, abs=1e-9)
    assert planner.lower < own.optimum < planner.upper
    comparison.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "known only between bounds" in page and "optimal policy" not in page


def test_an_interval_that_rests_on_rare_mistakes_covers_or_says_so():
    chance, discount = 1e-3, 0.7
    env = gym.make(
        "maintenv/POMDP-v0",
        transitions=[[[1 - chance, chance]] * 2] * 2,
        emissions=[np.eye(2).tolist()] * 2,
        rewards=[[0, -1000], [-1, 0]],
        start=[1, 0],
        discount=discount,
    )
    exact = 1000 * chance * discount / (1 - discount)
    results = [evaluate(lambda _: 0, env, 100, seed) for seed in range(12)]
    missed = [each for each in results if abs(each.gap - exact) > 1.96 * each.gap_stderr]
    assert len(missed) >= 3
    assert all(has_note(each, "A few episodes") for each in missed if each.gap)


@pytest.mark.parametrize("episodes", [30, 100, 1000])
def test_ordinary_noise_seldom_gets_that_note(episodes):
    noise = np.random.default_rng(0).gamma(4.0, size=(200, episodes))
    assert np.mean([rests_on_few(each - each.mean()) for each in noise]) < 0.15


def test_a_note_states_the_horizon_of_an_undiscounted_metric():
    env = gym.make("maintenv/KOutOfN-v0", discount=0.5)
    result = evaluate(lambda _: 0, env, 5, planner=False)
    assert result.steps == 5 * 24 and has_note(result, "the first 24 units of time")


@pytest.mark.parametrize(
    ("name", "words"), [("optimal", "keeps the belief by its own"), ("ppo", "beliefs still come")]
)
def test_a_note_says_whose_belief_an_agent_gets_unless_only_a_cost_differs(name, words):
    agent = make_agent(name, "SignalSite")
    for change, is_warned in (({"wear_probability": 0.2}, True), ({"transfer_cost": 1}, False)):
        result = evaluate(agent, gym.make("maintenv/SignalSite-v0", **change), 5, planner=False)
        assert has_note(result, words) == is_warned


@pytest.mark.parametrize("params", [{}, {"observation": "state"}])
def test_the_relative_gaps_standard_error_is_its_spread_over_seeds(params):
    env = gym.make("maintenv/SignalSite-v0", **params)
    rule = make_agent("h2", env)
    agent = type("Rule", (), {"predict": lambda _, seen: rule.act(seen[:, :4])})()
    results = [evaluate(agent, env, 30, seed) for seed in range(40)]
    spread = np.std([each.relative_gap for each in results], ddof=1)
    assert np.mean([each.relative_gap_stderr for each in results]) == pytest.approx(spread, rel=0.3)
    assert results[0].gap_share == results[0].gap / -results[0].optimum


@pytest.mark.parametrize(
    ("env_id", "name", "options"),
    [
        *(("SignalSiteHard", name, {}) for name in ("h4", "h5", "h6")),
        ("PVStringHard", "ticbm", {"threshold": 0}),
        ("PVStringLong", "ticbm", {"threshold": 0}),
        ("MachiningCenterHard", "fbm", {}),
        ("TwoUnitHard", "run-to-failure", {}),
    ],
)
def test_no_rule_without_preventive_work_has_a_relative_gap_below_1(env_id, name, options):
    gap = evaluate(make_agent(name, env_id, **options), env_id, 50).relative_gap
    assert gap == pytest.approx(1) if name not in ("h5", "h6") else gap > 1


@pytest.mark.parametrize("env_id", ["maintenv/PVString-v0", "maintenv/PVStringLong-v0"])
def test_where_no_repair_pays_the_scale_is_doing_nothing(env_id):
    env = gym.make(env_id, inspection_cost=1e7)
    assert evaluate("ticbm", env, 5).relative_gap is None


def test_a_note_names_a_wrapper_whose_clock_runs_past_the_step_limit():
    env = gym.wrappers.TimeAwareObservation(gym.make("maintenv/SignalSite-v0"))
    assert has_note(evaluate(lambda _: 0, env, 2, planner=False), "TimeAwareObservation shows")
