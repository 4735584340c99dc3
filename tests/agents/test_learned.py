import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import maintenv
from maintenv import InputError
from maintenv.agents import load, make_agent
from maintenv.evaluation import evaluate

FORMAT_1 = Path(__file__).parents[1] / "data" / "run-format-1"
SITE = "maintenv/SignalSite-v0"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "run")


def edit_record(run, **changes):
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(record | changes))


def test_a_run_of_format_1_still_loads_and_plays():
    agent = load(FORMAT_1)
    expected = json.loads((FORMAT_1.parent / "run-format-1-actions.json").read_text())
    assert agent.predict(expected["observations"])[0].tolist() == expected["actions"]
    assert len(set(expected["actions"])) > 1
    assert agent.run.progress[-1].steps <= agent.run.record.steps


@pytest.mark.parametrize("name", ["run.json", "policy.safetensors"])
def test_a_truncated_or_missing_file_is_named(run, name):
    (run / name).write_bytes((run / name).read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        load(run)
    (run / name).unlink()
    with pytest.raises(InputError, match=name):
        load(run)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "format version 2, newer"),
        ({"format_version": None}, "not a maintenv run"),
        ({"steps": "many"}, "damaged: steps"),
        ({"env_id": "maintenv/Windmill-v0"}, "unknown environment"),
        ({"env_id": "this:maintenv/SignalSite-v0"}, "unknown environment"),
        ({"params": {"components": 7}}, "not a policy for"),
    ],
)
def test_a_foreign_or_newer_record_is_refused(run, changes, message):
    edit_record(run, **changes)
    with pytest.raises(InputError, match=message):
        load(run)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (gym.make(SITE, observation="raw"), "observation mode 'belief', but the env gives 'raw'"),
        (gym.make(SITE, components=6), r"action space is Discrete\(5\)"),
        (gym.make("maintenv/TwoUnit-v0"), "made for SignalSite, not for TwoUnit"),
    ],
)
def test_other_spaces_and_modes_are_refused(env, message):
    with pytest.raises(InputError, match=message):
        evaluate(load(FORMAT_1), env)


def test_a_shipped_policy_says_when_the_parameters_differ():
    with pytest.warns(UserWarning, match="trained on other parameters: corrective_cost"):
        make_agent("ppo", gym.make(SITE, corrective_cost=900))
    with pytest.warns(UserWarning, match="other parameters"):  # the Hard id's policy fits
        make_agent("ppo", gym.make(SITE, components=20))
    with pytest.raises(InputError, match="other spaces"):
        make_agent("ppo", gym.make(SITE, components=5))


def test_a_shipped_policy_follows_the_parameters_rather_than_the_id():
    hard = gym.make("maintenv/SignalSiteHard-v0").unwrapped.params.as_json()
    assert make_agent("dqn", gym.make(SITE, **hard)).run.record.env_id.endswith("Hard-v0")


def test_sampling_follows_the_seed_and_the_masks():
    env = gym.make("maintenv/MissionInspection-v0")
    agent, observations = make_agent("ppo", env), np.tile(env.reset(seed=0)[0], (200, 1))
    masks = np.tile(np.arange(env.action_space.n) % 2 == 0, (200, 1))
    draws = []
    for _ in range(2):
        agent.set_random_seed(3)
        draws.append(agent.predict(observations, deterministic=False, action_masks=masks)[0])
    np.testing.assert_array_equal(*draws)
    assert not (draws[0] % 2).any()


def test_every_id_ships_two_small_policies():
    policies = Path(maintenv.agents.__file__).parent / "policies"
    assert len(list(policies.glob("*/*/policy.safetensors"))) == 2 * len(maintenv.env_ids())
    assert sum(file.stat().st_size for file in policies.glob("*/*/*")) < 5e6
