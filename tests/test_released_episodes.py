"""Seeded episodes of the released ids stay as they were in 0.1.0, also on other parameters.

`data/episodes-0.1.0.json` has what `totals` gave with that release. A single draw that differs
would move a total by far more than the tolerance, which is for other platforms' rounding.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import maintenv  # noqa: F401  (registers the ids)

CASES = json.loads((Path(__file__).parent / "data/episodes-0.1.0.json").read_text())
LANES, STEPS = 32, 120


def totals(env_id, params):
    """Weighted sums of all that a seeded batch gives, from mostly waiting lanes to busy ones."""
    envs = gym.make_vec(env_id, LANES, observation="state", **params)
    mask, sums = envs.reset(seed=7)[1]["action_mask"], {}
    for step in range(STEPS):
        turns = np.arange(LANES) * 7 + step * step
        ranks = (np.arange(mask.shape[1]) * 5 + turns[:, None]) % 11 + 1
        actions = (ranks * mask).argmax(axis=1) * (turns % LANES <= np.arange(LANES))
        seen, rewards, terminated, _, info = envs.step(actions)
        mask = info["action_mask"]
        results = {"observation": seen, "reward": rewards, "terminated": terminated, **info}
        for name, values in results.items():
            weights = 1 + np.arange(values.size) % 13
            sums[name] = sums.get(name, 0.0) + float(np.abs(values.ravel().astype(float)) @ weights)
    return {name: total for name, total in sums.items() if not name.startswith("_")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_seeded_episodes_are_those_of_the_release(case):
    found = totals(case["id"], case["params"])
    assert {name: found[name] for name in case["totals"]} == pytest.approx(case["totals"], rel=1e-9)
