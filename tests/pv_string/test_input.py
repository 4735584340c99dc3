import gymnasium as gym
import numpy as np
import pytest
from pv_string.reference import BLURRED, PATCHY, SLOW
from support.properties import random_walk

from maintenv.agents import pomdp_lines
from maintenv.core import InputError

ID = "maintenv/PVString-v0"
SMALL = {"panels": 2, "rates": SLOW}


@pytest.mark.parametrize(
    ("entry", "value", "name"),
    [
        (19, 0.5, "joint"),
        (0, 0.3, "marginals"),
        (6, 1, "reading"),
        (9, 0.5, "inspected"),
        (9, 1, "at_start"),
    ],
)
def test_an_impossible_belief_is_refused_by_name(entry, value, name):
    env = gym.make(ID, **SMALL)
    belief = env.reset(seed=0)[0].copy()
    belief[entry] = value
    with pytest.raises(InputError, match=rf"\({name}\) should"):
        env.unwrapped.problem.check_beliefs(belief[None])


def test_rounded_beliefs_of_another_string_with_the_same_spaces_pass():
    other = {"inspection_error": BLURRED, "repair_outcome": PATCHY, "structure": "parallel"}
    _, beliefs, _ = random_walk(ID, SMALL | other)
    problem = gym.make(ID, **SMALL).unwrapped.problem
    problem.check_beliefs(np.vstack([beliefs, beliefs.round(3)]))


def test_rounded_matrices_are_mended_where_they_are_used():
    thirds, rates = [[0.333] * 3] * 3, [[0, 0, 0], [0.02, -0.02, 0], [0.0111, 0.0322, -0.043]]
    env = gym.make(ID, rates=rates, inspection_error=thirds, repair_outcome=thirds)
    dynamics = env.unwrapped.problem.dynamics
    np.testing.assert_allclose([dynamics.confusions, dynamics.repairs], 1 / 3)
    assert dynamics.transitions[0, 2, 2] == pytest.approx(np.exp(-7 * 0.0433))


@pytest.mark.parametrize("discount", np.linspace(0.9, 0.99, 10))
@pytest.mark.parametrize("days", [0, 0.25, 30])
def test_an_export_holds_no_probability_above_one(discount, days):
    env = gym.make(ID, panels=1, discount=discount, inspection_time=days, reading_interval=21)
    lines = [line for line in pomdp_lines(env) if line.startswith(("T:", "O:", "discount:"))]
    assert max(float(line.split()[-1]) for line in lines) == 1
