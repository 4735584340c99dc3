import gymnasium as gym
import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import Agent, Planner, make_agent, solve
from maintenv.evaluation import compare, evaluate
from maintenv.evaluation.scoring import simulation
from maintenv.evaluation.scoring.evaluate import MAX_EPISODES

SITE = "maintenv/SignalSite-v0"
STRING = "maintenv/PVString-v0"


class Function:
    """The least that `evaluate` takes."""

    def __init__(self, function):
        self.function = function

    def predict(self, observation):
        return self.function(observation), None


class OutOfRange(Agent):
    def act(self, beliefs):
        return np.full(len(beliefs), 999)


class CountsYellows:
    """The optimal site policy from raw signals, with the counter as its recurrent state."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert episode_start.all() == (state is None)
        counters = (1 if state is None else state + 1) * (observation[:, 0] == 0)
        red = observation[:, 2] == 1
        return np.where(red & (counters == 5), 2, 3 * (red | (counters >= 11))), counters


def test_the_score_runs_from_random_to_optimal():
    scores = [evaluate(name, SITE, 100).score for name in ("random", "h1", "optimal")]
    assert scores[0] == 0 < scores[1] < scores[2] == 1


def test_the_relative_gap_runs_from_optimal_to_running_to_failure():
    optimal, h1, on_red = (evaluate(agent, SITE, 300) for agent in ("optimal", "h1", "h4"))
    assert (optimal.relative_gap, on_red.relative_gap) == (0, 1)
    exact_gaps = [
        optimal.optimum - make_agent(rule, SITE).computed_value() for rule in ("h1", "h4")
    ]
    assert h1.relative_gap == pytest.approx(exact_gaps[0] / exact_gaps[1], rel=0.05)
    assert h1.gap_at_most == pytest.approx(h1.gap)


def test_there_is_no_relative_gap_where_running_to_failure_is_optimal():
    env = gym.make(SITE, components=1, corrective_cost=100, preventive_cost=100)
    result = evaluate("h1", env, 50)
    assert result.gap > 0
    assert result.relative_gap is None


def test_without_a_planner_the_value_is_the_same_and_nothing_is_planned(monkeypatch):
    planned = evaluate("h4", SITE, 50)
    monkeypatch.setattr("maintenv.evaluation.scoring.evaluate.default_planner", None)
    alone = evaluate("h4", SITE, 50, planner=False)
    assert (alone.value, alone.metrics) == (planned.value, planned.metrics)
    assert {alone.gap, alone.optimum, alone.relative_gap, alone.gap_at_most, alone.score} == {None}
    ranking = compare(SITE, ["h3", "h1"], episodes=50, baselines=False, planner=False)
    assert list(ranking.results) == ["h1", "h3"]


class PoorBounds(Planner):
    """A planner with loose bounds, which offers its values only as a lookahead."""

    def __init__(self, exact):
        value = exact.value
        super().__init__(exact.problem, value, value - 3, value + 2, certified=True, exact_q=False)
        self.exact = exact

    def action_values(self, beliefs):
        return self.exact.action_values(beliefs)

    def lookahead(self, beliefs, actions):
        values = self.exact.action_values(beliefs)
        return values.max(axis=1), values[np.arange(len(actions)), actions]

    tables = plot = None


def test_a_lookahead_gives_the_gap_and_the_bound_gives_its_limit():
    exact = evaluate("picbm", STRING, 20)
    bounded = evaluate("picbm", STRING, 20, planner=PoorBounds(solve(STRING)))
    assert (exact.gap_method, bounded.gap_method) == ("decisions", "lookahead")
    assert bounded.gap == pytest.approx(exact.gap, rel=1e-5)
    assert bounded.gap_at_most == pytest.approx(bounded.gap + 2)


def test_a_grid_planner_proves_no_limit_to_the_gap():
    assert evaluate("cbm", "maintenv/MachiningCenter-v0", 10).gap_at_most is None


def test_an_exception_in_the_agent_keeps_its_traceback():
    def faulty(observation):
        return 1 // 0 if observation[1] else 0

    with pytest.raises(ZeroDivisionError) as caught:
        evaluate(faulty, SITE, 5)
    assert caught.traceback[-1].name == "faulty"
    assert "the agent raised this at step" in caught.value.__notes__[0]


def test_recurrent_state_is_carried_and_the_gap_uses_the_belief():
    result = evaluate(CountsYellows(), gym.make(SITE, observation="raw"), 200)
    assert (result.gap, result.gap_method) == (0, "decisions")
    assert result.value == evaluate("optimal", SITE, 200).value  # the same random numbers


def test_an_agent_that_sees_the_state_can_beat_the_optimum():
    def replace_just_in_time(observation):
        wear = observation[:, 4:]
        return (wear.max(axis=1) > 0.7) * (wear > 0).sum(axis=1)

    result = evaluate(Function(replace_just_in_time), gym.make(SITE, observation="state"), 300)
    assert result.gap_method == "values"
    assert result.gap == pytest.approx(result.optimum - result.value)
    assert result.gap < -4 * result.gap_stderr
    assert result.score > 1


def test_masks_reach_an_agent_that_takes_them():
    class LastAllowed:
        def predict(self, observation, action_masks=None):
            return action_masks.shape[1] - 1 - action_masks[:, ::-1].argmax(axis=1), None

    def inspect_then_maintain_all(observation):
        masks = gym.make(STRING).unwrapped.problem.masks(observation)
        return LastAllowed().predict(observation, masks)[0]

    with_masks = evaluate(LastAllowed(), STRING, 5)
    assert with_masks.value == evaluate(Function(inspect_then_maintain_all), STRING, 5).value
    assert with_masks.value < 0


@pytest.mark.parametrize("env_id", [SITE, STRING])
def test_the_step_limit_does_not_enter_the_value(env_id):
    short = evaluate("optimal", gym.make(env_id, max_episode_steps=3), 50)
    assert short.value == evaluate("optimal", env_id, 50).value


def test_cycles_far_longer_than_the_step_limit_give_no_bias():
    env = gym.make(SITE, wear_probability=0.002)
    result = evaluate("optimal", env, 2000)
    assert abs(result.value - result.optimum) < 4 * result.stderr < 0.1 * abs(result.optimum)


@pytest.mark.parametrize("env_id", [SITE, "maintenv/MachiningCenter-v0"])
def test_standard_errors_match_the_spread_across_seeds(env_id):
    agent = make_agent("h4" if env_id == SITE else "cbm", env_id)
    results = [evaluate(agent, env_id, 40, seed) for seed in range(40)]
    exact = agent.computed_value()
    value_errors = [(each.value - exact) / each.stderr for each in results]
    gap_errors = [(each.gap - (each.optimum - exact)) / each.gap_stderr for each in results]
    for errors in (value_errors, gap_errors):
        assert abs(np.mean(errors)) < 0.6
        assert 0.65 < np.std(errors) < 1.4


def test_batching_changes_no_episode(monkeypatch):
    whole = evaluate("h4", SITE, 50)
    monkeypatch.setattr(simulation, "_BATCH_LANES", 7)
    split = evaluate("h4", SITE, 50)
    assert (split.value, split.stderr, split.gap) == (whole.value, whole.stderr, whole.gap)


def test_the_costliest_decisions_add_up_to_the_gap():
    result = evaluate("h1", SITE, 100)
    (mistake,) = result.mistakes
    assert (mistake.action, mistake.best_action) == ("visit with 2 spares", "wait")
    assert mistake.situation == "signal: yellow; periods since green: 4"
    assert mistake.cost == pytest.approx(result.gap)


def test_costs_by_kind_add_up_to_the_value():
    result = evaluate("h4", SITE, 50)
    costs = [value for name, value in result.metrics.items() if name.endswith("_cost")]
    assert -sum(costs) == pytest.approx(result.value)


def test_an_episode_that_never_ends_is_cut_with_a_note(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_EPISODE_STEPS", 20)
    assert "biased" in evaluate("optimal", SITE, 5).notes[0]


def test_a_discount_too_near_one_to_simulate_is_refused():
    with pytest.raises(InputError, match=r"discount.*limit of 500000 steps"):
        evaluate("ticbm", gym.make(STRING, panels=1, discount=0.999999), 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": "h7"}, "unknown agent 'h7'; the nearest is 'h"),
        ({"agent": "no/such/run"}, "no such folder"),
        ({"agent": object()}, "no predict"),
        ({"agent": Function}, "is a class"),
        ({"agent": Function(lambda seen: [0, 0])}, r"step 1 the agent returned \[0, 0\]"),
        ({"agent": Function(lambda seen: seen[:, 0] + 0.5)}, "whole number"),
        ({"agent": lambda seen: float("nan")}, "step 1 the agent returned nan"),
        ({"agent": lambda seen: 5 * int(seen[1])}, r"step \d+ the agent returned 5;.*0 to 4"),
        ({"agent": lambda seen: None}, "returned None"),
        ({"planner": "exact"}, "planner: should be what solve returns"),
        ({"episodes": 0}, "episodes"),
        ({"episodes": MAX_EPISODES + 1}, f"episodes.*{MAX_EPISODES}"),
        ({"seed": -1}, "seed"),
        ({"env": gym.make("CartPole-v1")}, "maintenv"),
        ({"agent": OutOfRange(gym.make(SITE))}, "whole number from 0 to 4"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"agent": "h1", "env": SITE} | arguments)


def test_a_planner_for_other_parameters_is_an_agent_but_no_judge():
    other = solve(gym.make(SITE, corrective_cost=200))
    result = evaluate(other, SITE, 100)
    assert result.gap > 1
    assert result.notes == ("optimal was made for other parameters: corrective_cost.",)
    with pytest.raises(InputError, match="other parameters"):
        evaluate("h1", SITE, planner=other)


def test_compare_ranks_every_known_agent_and_keeps_clashing_names_apart():
    results = compare(SITE, {"h1": "h4"}, episodes=50).results
    assert {"optimal", "random", "ppo", "dqn", "h1", "h6", "h1 (2)"} <= set(results)
    assert results["h1 (2)"].value == results["h4"].value != results["h1"].value
    gaps = [result.gap for result in results.values()]
    assert gaps == sorted(gaps)
