import gymnasium as gym
import numpy as np
import pytest
from k_out_of_n.reference import joint_model, random_params, value_of_doing_nothing
from support.properties import check_no_heuristic_beats_the_optimum, check_simulation

from maintenv import InputError
from maintenv.agents import make_agent, run_to_failure_rule, solve
from maintenv.agents.k_out_of_n.solver import System, stored_solution
from maintenv.agents.k_out_of_n.solver.stored import cost_proven_by
from maintenv.evaluation import evaluate
from maintenv.evaluation.papers.figures import BracketFigure, published
from maintenv.evaluation.papers.k_out_of_n import bracket_of

ID = "maintenv/KOutOfN-v0"
QUICK_ROWS = (1, 10, 11, 12)


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_overlap_those_of_the_general_solver_on_the_joint_model(seed):
    params = random_params(seed)
    ours = solve(gym.make(ID, **params), tolerance=0.003)
    joint = solve(gym.make("maintenv/POMDP-v0", **joint_model(params)), gap=-0.001 * ours.value)
    assert ours.converged
    assert max(ours.lower, joint.lower) <= min(ours.upper, joint.upper)


@pytest.mark.parametrize("seed", [4, 5])
def test_the_policy_earns_its_bound_and_no_rule_beats_the_other(seed):
    params = random_params(seed, components=3)
    env = gym.make(ID, **params)
    planner = solve(env)
    check_simulation(planner, env, planner.value, episodes=500)
    check_simulation(run_to_failure_rule(planner.problem), env, value_of_doing_nothing(params), 200)
    check_no_heuristic_beats_the_optimum(ID, params, episodes=100)


def test_the_stored_lower_bound_follows_from_its_points():
    problem = gym.make(ID).unwrapped.problem
    stored = stored_solution(problem)
    assert 139.1 <= stored.least <= cost_proven_by(System(problem), stored.points)
    assert stored.most <= 1.01 * stored.least
    assert stored_solution(gym.make(ID, setup_cost=5).unwrapped.problem) is None


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(index), marks=() if index in QUICK_ROWS else pytest.mark.long)
        for index, row in enumerate(published("k_out_of_n")["brackets"])
    ],
)
def test_our_bracket_overlaps_the_published_one(row):
    figure = bracket_of(row)
    assert figure.verdict == "matches"
    if row["components"] > 2:
        assert np.ptp(figure.recomputed_bounds) < np.ptp(figure.published_bounds) / 2


def test_brackets_that_lie_apart_are_unexpected():
    assert BracketFigure.of("cost", (1, 2), (2.1, 3)).verdict == "unexpected"


def test_gaps_have_far_less_noise_than_returns():
    result = evaluate("qmdp", ID, episodes=200)
    assert result.gap_method == "lookahead"
    assert result.gap_stderr < result.stderr / 5
    idle = evaluate(lambda observation: 0, ID, episodes=20)
    assert idle.optimum - idle.gap == pytest.approx(-683.6470, abs=1e-3)


def test_at_its_time_limit_it_says_so_and_still_has_bounds():
    planner = solve(ID, tolerance=0, time_limit=0.05)
    assert not planner.converged
    assert "time limit" in planner.note
    assert planner.lower <= solve(ID).lower <= solve(ID).upper <= planner.upper


def test_inspect_replace_keeps_its_schedule():
    env = gym.make(ID)
    rule = make_agent("inspect-replace", env, inspected=2, interval=3, level=2)
    observation, _ = env.reset(seed=3)
    for step in range(1, 40):
        action = int(rule.predict(observation)[0])
        choices = np.array([action // 3**component % 3 for component in range(4)])
        reports = env.unwrapped.problem.decode(observation[None]).reports[0]
        np.testing.assert_array_equal(choices == 1, reports == 2)
        assert (choices == 2).sum() == (2 if step % 3 == 0 else 0)
        observation = env.step(action)[0]


def test_too_many_components_are_refused_with_the_way_out():
    with pytest.raises(InputError, match=r"limit is 8 components.*no-planner"):
        solve(gym.make(ID, components=9))
