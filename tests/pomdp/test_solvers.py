import itertools

import numpy as np
import pytest
from pomdp.examples import (
    check_policy_earns_its_vectors,
    dense_pomdp,
    expectimax,
    random_pomdp,
    tiger,
)

from maintenv.agents.solvers.point_based import Macro, graph, lower, pbvi, qmdp, sarsop

NO_LIMIT = 600


def enhancements(pomdp, rules=True, macros=True, shaping=True):
    states, observations = pomdp.observations.shape
    return {
        "rules": [np.full(observations, action) for action in (0, 1)] if rules else (),
        "macros": [Macro(0, pomdp.groups == group) for group in (0, 1)] if macros else (),
        "potential": np.linspace(-3, 5, states) if shaping else None,
    }


@pytest.mark.parametrize(("discount", "known", "digits"), [(0.95, 19.3711, 3), (0.75, 1.933439, 6)])
def test_tiger_has_its_known_value(discount, known, digits):
    pomdp = tiger(discount)
    solution = sarsop(pomdp, NO_LIMIT, gap=1e-7)
    assert solution.limit is None
    assert 0 <= solution.upper - solution.lower <= 1e-7
    assert solution.lower == pytest.approx(known, abs=10**-digits)
    assert pbvi(pomdp, NO_LIMIT, 30, 1e-9).lower == pytest.approx(solution.lower, abs=1e-6)
    beliefs = np.array([[0, 0, 0.85, 0.15], [0, 0, 0.99, 0.01], [0, 0, 0.01, 0.99]])
    assert solution.policy.action_values(beliefs).argmax(axis=1).tolist() == [0, 2, 1]


def test_qmdp_on_the_tiger_expects_to_be_told_after_one_listen():
    solution = qmdp(tiger(0.95))
    assert solution.upper == pytest.approx(-1 + 0.95 * 10 / 0.05)
    assert solution.lower == pytest.approx(-1 / 0.05)


@pytest.mark.parametrize(
    ("seed", "switches"), list(enumerate(itertools.product((False, True), repeat=3)))
)
def test_bounds_enclose_the_value_over_all_histories(seed, switches):
    pomdp = random_pomdp(seed, [0.15, 0.05, 0.1])
    depth = 6
    exact = expectimax(pomdp, pomdp.start[None], depth)[0]
    tail = np.abs(pomdp.rewards).max() * 0.15**depth / 0.85
    closed = sarsop(pomdp, NO_LIMIT, 1e-6, **enhancements(pomdp, *switches))
    assert closed.upper - closed.lower <= 1e-6
    for solution in (closed, pbvi(pomdp, NO_LIMIT, 20, seed=seed), qmdp(pomdp)):
        assert solution.lower - tail <= exact <= solution.upper + tail


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gap", [1.0, 0.1])
def test_enhancements_keep_the_value_and_the_policy_earns_its_bound(seed, gap):
    pomdp = random_pomdp(seed, [0.9, 0.6, 0.8])
    plain = sarsop(pomdp, NO_LIMIT, gap)
    enhanced = sarsop(pomdp, NO_LIMIT, gap, **enhancements(pomdp))
    assert max(plain.lower, enhanced.lower) <= min(plain.upper, enhanced.upper)
    for solution in (plain, enhanced):
        check_policy_earns_its_vectors(pomdp, solution, 1e-11)


def recurring_pomdp(seed):
    """Sparse, with an action that stays put and one that resets, so that beliefs recur."""
    generator = np.random.default_rng(seed)
    start = generator.dirichlet([1.0] * 6)
    moves = generator.random((2, 6, 6)) * (generator.random((2, 6, 6)) < 0.3) + 0.2 * np.eye(6)
    transitions = [np.eye(6), np.tile(start, (6, 1)), *(moves / moves.sum(axis=2, keepdims=True))]
    seen = np.eye(3)[[0, 0, 1, 1, 1, 2]]
    in_first_group = start * seen[:, 0]
    rewards = generator.normal(size=(6, 4)) - 3  # below 0, where a blank vector would look good
    return dense_pomdp(transitions, seen, rewards, [0.9] * 4, in_first_group / in_first_group.sum())


@pytest.mark.parametrize("seed", range(12))
def test_where_beliefs_recur_the_bounds_meet_and_the_policy_earns_them(seed):
    pomdp = recurring_pomdp(seed)
    solution = sarsop(pomdp, 20, gap=1e-4)
    assert solution.limit is None
    check_policy_earns_its_vectors(pomdp, solution, 1e-9)
    assert pbvi(pomdp, 20, 50).lower <= solution.upper


def test_each_limit_is_named_and_leaves_valid_bounds(monkeypatch):
    pomdp = random_pomdp(1, [0.9, 0.6, 0.8])
    closed = sarsop(pomdp, NO_LIMIT, 0.1)
    stopped = [("time", sarsop(pomdp, 1e-9, 0.0)), ("time", pbvi(pomdp, 1e-9, 10))]
    with monkeypatch.context() as patch:
        patch.setattr(lower, "MAX_PLANS", 0)
        patch.setattr(graph, "MAX_BELIEFS", 30)
        stopped.append(("memory", sarsop(pomdp, NO_LIMIT, 0.0)))
    for limit, solution in stopped:
        assert solution.limit == limit
        assert solution.lower <= closed.upper
        assert solution.upper >= closed.lower
        check_policy_earns_its_vectors(pomdp, solution, 1e-11)
    assert sarsop(tiger(0.5), NO_LIMIT, 0.0).limit == "precision"


def test_a_macro_action_gives_the_policy_every_step_of_its_way():
    """A corridor leads to a prize that a single round sees only by the macro-action."""
    states = np.arange(12)
    walk, quit_ = np.eye(12)[np.maximum(states - 1, 0)], np.eye(12)[0 * states]
    rewards = np.column_stack([np.where(states > 0, -0.01, 0), 10.0 * (states == 1)])
    pomdp = dense_pomdp([walk, quit_], np.eye(12), rewards, [0.9, 0.9], np.eye(12)[-1])
    solution = sarsop(pomdp, 1e-9, macros=[Macro(0, states > 1)])
    assert solution.lower == pytest.approx(10 * 0.9**10 - 0.1 * (1 - 0.9**10))
    assert sarsop(pomdp, 1e-9).lower < 0.1
    actions = solution.policy.action_values(np.eye(12)).argmax(axis=1)
    assert actions[1:].tolist() == [1] + [0] * 10
