from dataclasses import replace

import numpy as np
import pytest
from pomdp.examples import expectimax, random_pomdp, read_cassandra

from maintenv.agents.solvers.point_based import (
    Macro,
    cassandra_lines,
    macro_kernel,
    qmdp_values,
)
from maintenv.agents.solvers.point_based import first_bounds as bounds

POMDP = random_pomdp(0, [0.9, 0.6, 0.8])
NAMES = [
    [f"{kind}{index}" for index in range(count)] for kind, count in (("s", 6), ("a", 3), ("o", 3))
]


def test_states_that_share_an_observation_share_a_group():
    assert POMDP.groups.tolist() == [0, 1] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"evolution": 0.9 * POMDP.evolution}, "sum to 1"),
        ({"start": np.full(6, 1 / 6)}, "one group"),
        ({"allowed": np.tri(6, 3, dtype=bool)}, "follow from what is seen"),
    ],
)
def test_an_inconsistent_model_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(POMDP, **change)


def test_undiscounted_actions_may_not_repeat_for_ever():
    assert POMDP.horizon == pytest.approx(1 / (1 - 0.9))
    with pytest.raises(ValueError, match="discounts"):
        qmdp_values(replace(POMDP, discounts=np.array([0.9, 1.0, 0.8])))


@pytest.mark.parametrize("most_factorised", [0, 100])
def test_qmdp_matches_value_iteration(monkeypatch, most_factorised):
    monkeypatch.setattr(bounds, "_MOST_STATES_FACTORISED", most_factorised)
    steps = np.array([effect.toarray() for effect in POMDP.effects])
    values = np.zeros((6, 3))
    for _ in range(400):
        values = POMDP.rewards + POMDP.discounts * (steps @ values.max(axis=1)).T
        values[~POMDP.allowed] = -np.inf
    np.testing.assert_allclose(qmdp_values(POMDP), values, rtol=1e-10)


def test_shaping_moves_values_by_the_potential():
    potential = np.arange(6.0)
    shaped = qmdp_values(POMDP.shaped(potential))
    np.testing.assert_allclose(shaped + potential[:, None], qmdp_values(POMDP))


def test_a_macro_action_is_the_sum_over_its_lengths():
    going = POMDP.groups == 1
    step = 0.6 * POMDP.effects[1].toarray()
    inside, arrivals, rewards = np.diag(going * 1.0), 0, 0
    for _ in range(100):
        rewards += inside @ POMDP.rewards[:, 1]
        arrivals += inside @ step * ~going
        inside = inside @ step * going
    kernel = macro_kernel(POMDP, Macro(1, going))
    np.testing.assert_allclose(kernel.arrivals.toarray(), arrivals)
    np.testing.assert_allclose(kernel.rewards, rewards)


@pytest.mark.parametrize("macro", [Macro(0, np.arange(6) < 3), Macro(2, POMDP.groups == 1)])
def test_a_macro_action_may_use_neither_hidden_states_nor_forbidden_actions(macro):
    with pytest.raises(ValueError, match="macro-action"):
        macro_kernel(POMDP, macro)


@pytest.mark.parametrize("scales", [None, np.array([1.0, 1.05] * 3)])
def test_the_file_keeps_the_value_with_one_discount(scales):
    written = read_cassandra(cassandra_lines(POMDP, *NAMES, scales))
    assert len(written.start) == 7
    assert written.discounts[0] < 1
    value = expectimax(written, written.start[None], 4)
    assert value == pytest.approx(expectimax(POMDP, POMDP.start[None], 4), rel=1e-12)
