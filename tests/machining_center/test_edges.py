"""Free work, and impossible beliefs."""

import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent
from maintenv.agents.machining_center import TOOLKIT
from maintenv.envs.machining_center import MachiningCenterEnv, MachiningCenterVectorEnv

COSTS = ("defect", "delay", "repair", "overhaul", "renewal")


def test_every_heuristic_is_described_and_earns_the_revenue_where_all_is_free():
    env = MachiningCenterEnv(horizon=3, **{f"{kind}_cost": 0 for kind in COSTS})
    assert list(TOOLKIT.descriptions) == heuristic_names(env)
    for name in ("optimal", *heuristic_names(env)):
        assert make_agent(name, env).computed_value() == 3 * 30 * 10


@pytest.mark.parametrize(("entry", "value"), [(3, 0.75), (4, 0.3), (5, 1.0)])
@pytest.mark.parametrize("discount", [1, 0.5])
def test_impossible_beliefs_are_refused_and_rounded_ones_are_not(entry, value, discount):
    envs = MachiningCenterVectorEnv(100, discount=discount)
    beliefs, _ = envs.reset(seed=0)
    for step in range(25):
        seen = envs.step(np.full(100, int(step == 9)))[0]
        for digits in (1, 2, 7):
            envs.problem.check_beliefs(seen.round(digits))
    beliefs[0, entry] = value
    with pytest.raises(InputError, match=f"observation 0: entry {entry}"):
        envs.problem.check_beliefs(beliefs)
