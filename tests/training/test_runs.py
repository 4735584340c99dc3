import json
import random
import shlex
from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
import torch
from support.processes import contents, run_command

import maintenv
from maintenv import InputError
from maintenv.agents import Run, load
from maintenv.evaluation import evaluate
from maintenv.training import train
from maintenv.training.runs.recipes import MAX_BUFFER_BYTES
from maintenv.training.runs.request import Request

SITE = "maintenv/SignalSite-v0"
COSTS = ("preventive", "corrective", "transfer", "replacement", "shortage", "return")


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_short_run_learns_the_site_in_another_currency(algo):
    costs = dict(zip(COSTS, (120, 600, 20, 40, 70, 25), strict=True))
    params = {f"{kind}_cost": 1000 * cost for kind, cost in costs.items()}
    env = gym.make(SITE, components=3, failure_level=4, wear_probability=0.2, **params)
    result = evaluate(train(env, algo, steps=200_000), env)
    assert result.gap < 0.02 * abs(result.optimum)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "recurrent-ppo"])
def test_a_seed_fixes_the_weights(algo):
    first, again, other = (train(SITE, algo, steps=1500, seed=s).run.policy for s in (5, 5, 6))
    np.testing.assert_equal(first, again)
    assert (first["layers.0.weight"] != other["layers.0.weight"]).any()


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
@pytest.mark.parametrize("env_id", maintenv.env_ids())
def test_every_recipe_runs_and_never_asks_the_planner(env_id, algo, monkeypatch):
    monkeypatch.setattr(type(gym.make(env_id).unwrapped.problem), "toolkit", "absent:TOOLKIT")
    run = train(env_id, algo, steps=600).run
    assert 600 <= run.record.steps < 1200
    assert np.isfinite([row.value for row in run.progress]).all()
    assert run.progress


def test_the_recorded_command_makes_the_run_again_and_a_moved_run_scores_the_same(tmp_path):
    env = gym.make(SITE, components=3, observation="state")
    agent = train(env, "dqn", steps=3000, seed=2, out=tmp_path / "first", net_arch=[8])
    done = run_command(*shlex.split(agent.run.record.command)[1:], "--out", tmp_path / "again")
    assert done.returncode == 0, done.stderr
    np.testing.assert_equal(load(tmp_path / "again").run.policy, agent.run.policy)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    flags = ["--set", "components=3", "--set", "observation=state", "--episodes", 20, "--json"]
    scored = json.loads(run_command("evaluate", SITE, "--agent", moved, *flags).stdout)
    assert scored["value"] == evaluate(agent, env, 20).value


def test_an_existing_folder_is_never_overwritten(tmp_path):
    train(SITE, steps=300, out=tmp_path)
    before = contents(tmp_path)
    assert set(before) == {"run.json", "policy.safetensors", "progress.csv"}
    for out in (tmp_path, tmp_path / "run.json"):
        with pytest.raises(InputError, match="never overwritten"):
            train(SITE, steps=300, out=out)
    train(SITE, out=tmp_path, resume=True)  # finished, so nothing is left to do
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "pppo"}, "the nearest is 'ppo'"),
        ({"learning_rat": 1}, "the nearest is 'learning_rate'"),
        ({"learning_rate": float("nan")}, "learning_rate"),
        ({"steps": 0}, "steps"),
        ({"seed": -3}, "seed"),
        ({"leave_out": ["singal"]}, "the nearest is 'signal'"),
        ({"leave_out": ["signal", "counter"]}, "no feature"),
        ({"reward_field": "luck"}, "reward_field"),
        ({"n_envs": 10**6}, "limit"),
        ({"n_steps": 10**7}, "n_steps.*limit"),
        ({"resume": True}, "not a run folder"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        train(SITE, out=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_divergence_is_named_and_never_stored(tmp_path, algo):
    with pytest.raises(InputError, match="diverged"):
        train(SITE, algo, steps=2000, out=tmp_path, learning_rate=1e30)
    assert not load(tmp_path).run.record.finished


def test_training_leaves_the_callers_generators_alone():
    def states():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002

    before = states()
    train(SITE, steps=300)
    np.testing.assert_equal(states(), before)


def test_a_recipe_shrinks_to_fit_a_large_problem():
    large = Request.of(gym.make(SITE, components=10_000), "dqn", 0, {}).settings
    assert 10_000 * large.buffer_size <= MAX_BUFFER_BYTES


def test_a_disk_that_is_full_from_the_start_leaves_the_folder_free(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Run, "write", Mock(side_effect=OSError("No space left on device")))
        with pytest.raises(OSError, match="No space"):
            train(SITE, steps=300, out=tmp_path)
    assert train(SITE, steps=300, out=tmp_path).run.record.finished


def test_tensorboard_gets_the_learning_curve(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    progress = train(SITE, steps=2000, out=tmp_path, tensorboard=True).run.progress
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("rollout/value")
    assert [event.value for event in events] == pytest.approx([row.value for row in progress])
