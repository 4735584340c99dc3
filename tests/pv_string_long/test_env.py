"""The long string's dynamics and beliefs, against brute force."""

import gymnasium as gym
import numpy as np
import pytest
from pv_string_long.reference import DenseString, random_string
from scipy import stats
from support.properties import check_observations, random_walk

import maintenv
from maintenv.agents import make_agent
from maintenv.envs import pv_string_long as long_string
from maintenv.envs.pv_string_long import INSPECT, RUN, Beliefs, posterior

ID = "maintenv/PVStringLong-v0"


def problem_of(**params):
    return gym.make(ID, **params).unwrapped.problem


@pytest.mark.parametrize(
    ("seed", "panels", "levels"), [(0, 1, 2), (1, 7, 5), (2, 25, 3), (3, 3, 8)]
)
def test_wear_revenue_and_maintenance_equal_the_dense_chain(seed, panels, levels):
    problem = problem_of(**random_string(seed, panels, levels))
    dense, dynamics = DenseString(problem.params), problem.dynamics
    order = dynamics.space.index(dense.counts)
    np.testing.assert_array_equal(dynamics.space.counts[order], dense.counts)
    np.testing.assert_array_equal(dynamics.after_maintenance[:, order].T, order[dense.after])
    np.testing.assert_allclose(dynamics.step_revenue[order], dense.revenue, rtol=1e-11)
    wear = dense.wear[np.ix_(order.argsort(), order.argsort())]
    for lowest in range(levels):
        size = dynamics.space.down_to(lowest)
        twice, ours = (wear @ wear)[:size, :size], dynamics.wear(lowest, doublings=1)
        np.testing.assert_allclose(ours.expectation(np.eye(size)), twice, atol=1e-13)
        np.testing.assert_allclose(ours.advance(np.eye(size)), twice.T, atol=1e-13)


@pytest.mark.parametrize("rate", [1e-9, 0.3, 1e9])
def test_revenue_is_exact_at_any_rate(rate):
    dynamics = problem_of(panels=100, rates=[[0, 0], [rate, 0]]).dynamics
    days_working = -np.expm1(-100 * rate * 7) / (100 * rate)
    assert dynamics.step_revenue[0] == pytest.approx(500 * days_working, rel=1e-12)


def test_the_posterior_is_bayes_rule_after_every_history():
    problem = problem_of(**random_string(4, panels=4, levels=4))
    dense = DenseString(problem.params)
    order = problem.dynamics.space.index(dense.counts)
    histories, beliefs, _ = dense.histories(horizon=7)
    known = order[[known for known, _ in histories]]
    readings = np.array([np.bincount(np.int64(seen), minlength=4) for _, seen in histories])
    ours = posterior(problem.dynamics, known, readings)
    np.testing.assert_allclose(ours[order].T, beliefs, atol=1e-10)


def test_the_kernel_samples_the_dense_chain():
    lanes, params = 20_000, {"panels": 4, "reading_interval": 30}
    envs = gym.make_vec(ID, lanes, observation="state", **params)
    envs.reset(seed=0)
    observations, rewards, *_ = envs.step(np.zeros(lanes, int))
    space, dense = envs.unwrapped.problem.dynamics.space, DenseString(envs.unwrapped.params)
    drawn = space.index(np.rint(4 * observations[:, -5:]).astype(int))
    seen = np.bincount(drawn, minlength=space.size)[space.index(dense.counts)]
    expected = lanes * dense.wear[-1]
    common = expected > 10
    pooled = (np.append(each[common], each[~common].sum()) for each in (seen, expected))
    assert stats.chisquare(*pooled).pvalue > 1e-3
    np.testing.assert_allclose(rewards, dense.revenue[-1])


def test_a_cycle_shows_the_counts_and_charges_its_costs():
    env = gym.make(ID, observation="state", setup_cost=70, maintenance_time=2, inspection_time=0.25)
    problem = env.unwrapped.problem
    env.reset(seed=1)
    for _ in range(6):
        before, *_ = env.step(RUN)
    seen, reward, _, _, info = env.step(INSPECT)
    assert (reward, info["duration"], info["uptime"]) == (-4000, 0.25, 0)
    np.testing.assert_array_equal(seen[:5], before[-5:])
    worst_first = np.repeat(range(5), problem.decode(seen[None]).known_counts[0])
    left = np.bincount([*worst_first[6:], *[4] * 6], minlength=5)
    seen, reward, _, _, info = env.step(INSPECT + 6)
    np.testing.assert_array_equal(problem.decode(seen[None]).known_counts[0], left)
    assert (info["maintenance_cost"], info["duration"], info["uptime"]) == (9070, 9, 7)
    revenue = problem.dynamics.step_revenue[problem.dynamics.space.index(left[None])[0]]
    assert reward == revenue - 9070


def test_raw_observations_and_actions_replay_to_the_belief():
    raw, full = (gym.make(ID, observation=mode) for mode in ("raw", "belief"))
    problem, agent = full.unwrapped.problem, make_agent("ticbm", gym.make(ID, panels=20))
    batch = problem.allocate(1)
    state = type(batch)(*(array[0] for array in batch))
    long_string.note_start(state, 20)
    raw.reset(seed=2)
    belief, _ = full.reset(seed=2)
    for _ in range(40):
        action = int(agent.predict(belief)[0])
        seen, belief = raw.step(action)[0], full.step(action)[0]
        assert seen[:5].any() == (action == INSPECT)
        if action == INSPECT:
            long_string.note_inspection(state, np.rint(20 * seen[:5]))
        else:
            long_string.note_maintenance(state, max(action - INSPECT, 0))
            long_string.note_reading(state, seen[5:10].argmax())
        replayed = Beliefs(batch.known_counts, batch.readings, batch.status["inspected"])
        np.testing.assert_array_equal(problem.encode(replayed)[0], belief)


def test_expected_counts_are_the_mean_of_the_hidden_ones():
    envs, observations, _ = random_walk(ID, {"panels": 6}, "state", lanes=2000, steps=8)
    last, problem = observations[-2000:], envs.unwrapped.problem
    errors = 6 * last[:, -5:] - problem.expected_counts(problem.decode(last))
    assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(2000)).all()


@pytest.mark.parametrize(("seed", "panels", "levels"), [(0, 1, 2), (1, 100, 3), (2, 4, 16)])
def test_observations_are_valid_at_any_size(seed, panels, levels):
    params = random_string(seed, panels, levels)
    check_observations(ID, params)
    envs, beliefs, _ = random_walk(ID, params)
    envs.unwrapped.problem.check_beliefs(beliefs)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"panels": 37}, "limit is 36 panels of 5 levels"),
        ({"panels": 10**30}, "limit is 36 panels"),
        ({"panels": 101, "rates": [[0, 0], [1, 0]]}, "limit is 100 panels"),
        ({"panels": 0}, "panels"),
        ({"panels": 2, "rates": np.zeros((17, 17))}, "from 2 to 16 levels"),
        ({"rates": []}, "from 2 to 16 levels"),
        ({"rates": [[0, 0], [1]]}, "square"),
        ({"rates": [[0, 1], [0, 0]]}, r"rates\[0\]\[1\]: leads upwards"),
        ({"rates": [[0, 0], [-1, 0]]}, r"rates\[1\]\[0\]: a rate should not be negative"),
        ({"rates": [[0, 0], [2e9, 0]]}, "limit is 1e\\+09"),
        ({"rates": [[0, 0], [1, -3]]}, "diagonal"),
        ({"panels": 2, "rates": [[[0, 0], [1, 0]]] * 2}, "rates"),
        ({"revenue": [0, 1]}, "revenue: expected 5 numbers"),
        ({"maintenance_cost": [1] * 20}, "maintenance_cost"),
        ({"discount": 1 - 1e-12}, "too close to 1"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(params, message):
    with pytest.raises(maintenv.InputError, match=message):
        gym.make(ID, **params)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({3: 0.27, 4: 0.73}, r"\(known\) should be whole"),
        ({4: 0.5}, r"\(known\) should sum to 1"),
        ({14: 0.25}, r"\(readings\) should be whole"),
        ({10: 0.4}, r"entry 10 \(inspected\)"),
        ({10: 1}, "should be 0 just after an inspection"),
        ({16: 0.1}, "above the level of the worst known panel"),
        ({7: 0, 8: 1}, r"entries 5 to 9 \(reading\)"),
        ({11: 1}, r"entry 11 \(at_start\)"),
        ({7: 0, 8: 1, 11: 1, 14: 0, 15: 0}, "all panels new at the start"),
    ],
)
def test_an_impossible_belief_is_refused_by_name(changes, message):
    problem = problem_of()
    known, readings = np.array([[0, 0, 0, 5, 15]]), np.array([[0, 0, 2, 1, 0]])
    belief = problem.encode(Beliefs(known, readings, np.array([False])))
    problem.check_beliefs(belief)
    belief[0, list(changes)] = list(changes.values())
    with pytest.raises(maintenv.InputError, match=message):
        problem.check_beliefs(belief)
