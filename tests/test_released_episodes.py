"""Seeded episodes stay as they were in each release, also on other parameters and with `ranges`.

`data/episodes-VERSION.json` has what `totals` gave with that release. A single draw that differs
would move a total by far more than the tolerance, which is for other platforms' rounding.
"""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import maintenv

DATA = Path(__file__).parent / "data"
CASES = [
    case for file in sorted(DATA.glob("episodes-*.json")) for case in json.loads(file.read_text())
]
LANES, STEPS = 32, 120


def allowed_actions(mask, step):
    """A fixed pattern of actions, from mostly waiting lanes to busy ones."""
    rows = mask.reshape(-1, mask.shape[-1])  # one for each lane, or for each part of each lane
    turns = np.arange(len(rows)) * 7 + step * step
    spread = 11 if rows.shape[1] < 64 else 101  # a prime, so that every action has its turn
    ranks = (np.arange(rows.shape[1]) * 5 + turns[:, None]) % spread + 1
    is_busy = turns % len(rows) <= np.arange(len(rows))
    return ((ranks * rows).argmax(axis=1) * is_busy).reshape(mask.shape[:-1])


def totals(env_id, params, lanes=LANES):
    """Weighted sums of all that a seeded batch gives."""
    envs = gym.make_vec(env_id, lanes, **{"observation": "state", **params})
    mask, sums = envs.reset(seed=7)[1]["action_mask"], {}
    for step in range(STEPS):
        seen, rewards, terminated, _, info = envs.step(allowed_actions(mask, step))
        mask = info["action_mask"]
        results = {"observation": seen, "reward": rewards, "terminated": terminated, **info}
        for name, values in results.items():
            weights = 1 + np.arange(values.size) % 13
            sums[name] = sums.get(name, 0.0) + float(np.abs(values.ravel().astype(float)) @ weights)
    return {name: total for name, total in sums.items() if not name.startswith("_")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_seeded_episodes_are_those_of_the_release(case):
    found = totals(case["id"], case["params"], case.get("lanes", LANES))
    assert {name: found[name] for name in case["totals"]} == pytest.approx(case["totals"], rel=1e-9)


def test_every_id_has_released_episodes():
    ours = {env_id for env_id in maintenv.env_ids() if env_id.startswith("maintenv/")}
    assert {case["id"] for case in CASES} == ours


def test_envs_that_a_release_pickled_play_on_as_they_did_there():
    """Each entry is an env in the middle of an episode, an action, and what that action gave."""
    for env, action, expected in pickle.loads((DATA / "envs-0.2.0.pickle").read_bytes()):
        np.testing.assert_equal(env.step(action)[:2], expected)
