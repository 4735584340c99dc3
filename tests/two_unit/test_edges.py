"""Rounded covariances, free work, and impossible beliefs."""

import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.agents.two_unit import TOOLKIT
from maintenv.envs.two_unit import TwoUnitEnv, TwoUnitParams, TwoUnitVectorEnv


def test_a_covariance_that_is_symmetric_to_rounding_counts_as_its_mean():
    rounded = TwoUnitEnv(age_limit=6, warning_cov=[[1.81, 1.972], [1.968, 2.22]])
    assert solve(rounded).value == pytest.approx(solve(TwoUnitEnv(age_limit=6)).value, rel=1e-12)


def test_every_heuristic_is_described_and_is_free_where_work_is():
    free = {name: 0 for name in TwoUnitParams.model_fields if name.endswith("_cost")}
    env = TwoUnitEnv(age_limit=6, **free)
    assert list(TOOLKIT.descriptions) == heuristic_names(env)
    for name in ("optimal", *heuristic_names(env)):
        assert make_agent(name, env).computed_value() == 0


@pytest.mark.parametrize(
    ("belief", "entries"),
    [
        ([1, 1, 0, 0, 0, 1, 0, -2], "entries 0 to 2"),
        ([1, 0, 0, 0.5, 0, 1, 0, -2], "entry 3"),
        ([0, 0, 1, 0.5, 0.3, 0.5, 0.5, 0], "entry 4"),
        ([0, 1, 0, 0.5, 0.3, 0.5, 0.5, 0], "entry 5"),
    ],
)
def test_impossible_beliefs_are_refused_and_rounded_ones_are_not(belief, entries):
    envs = TwoUnitVectorEnv(200, life_scale=1)
    envs.reset(seed=0)
    for step in range(20):
        envs.problem.check_beliefs(envs.step(np.full(200, step % 2))[0].round(2))
    with pytest.raises(InputError, match=entries):
        envs.problem.check_beliefs(np.float32([belief]))
