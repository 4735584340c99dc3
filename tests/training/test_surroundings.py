"""Training among what users bring: their envs, ids, sizes, global state and file systems."""

import errno
import fcntl
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.env_util import make_vec_env
from support.processes import contents

import maintenv
from maintenv import InputError, _registry
from maintenv.core import command_line, write_atomically
from maintenv.training import as_sb3, sweep, train
from maintenv.training.learners.learner import Learner
from maintenv.training.runs.folders import sole_writer
from maintenv.training.runs.request import Request

SITE, STRING = "maintenv/SignalSite-v0", "maintenv/PVString-v0"


def weights(seed=0):
    return train(SITE, steps=256, seed=seed).run.policy


@pytest.mark.parametrize("algo", ["ppo", "recurrent-ppo"])
def test_a_rollouts_last_target_values_the_state_where_the_next_one_starts(algo):
    request = Request.of(STRING, algo, 0, {"steps": 32, "n_envs": 4, "n_steps": 4})
    learner = Learner(request.make_envs, request.settings, 0)
    buffer, rollouts = learner.model.rollout_buffer, []

    def note_instead_of_updating():
        discounts = learner.env.rewards.discounts(learner.env.last.durations)
        future = (buffer.returns[-1] - buffer.rewards[-1]) / discounts
        rollouts.append((buffer.values[0].copy(), future))

    learner.model.train = note_instead_of_updating
    learner.learn(lambda: None, [])
    np.testing.assert_allclose(rollouts[0][1], rollouts[1][0], atol=1e-5)


@pytest.mark.parametrize(
    ("algo", "sizes"),
    [("ppo", {"n_steps": 2048}), ("ppo", {"n_envs": 2000}), ("dqn", {"train_freq": 1000})],
)
def test_the_other_sizes_shrink_so_that_the_budget_holds_several_updates(algo, sizes):
    settings = Request.of(SITE, algo, 0, {"steps": 20_000, **sizes}).settings
    assert settings.n_envs * getattr(settings, "train_freq", settings.n_steps) <= 4000


@pytest.mark.parametrize(
    ("algo", "name"), [("ppo", "n_steps"), ("dqn", "learning_starts"), ("dqn", "n_envs")]
)
def test_a_size_beyond_the_budget_is_refused(algo, name):
    with pytest.raises(InputError, match=name):
        train(SITE, algo, steps=1000, **{name: 2048})


def test_the_step_limit_is_found_at_any_depth_and_must_not_change(tmp_path):
    short = {"max_episode_steps": 7}
    for env in (
        gym.wrappers.TimeLimit(gym.make(STRING, **short), 50),
        gym.make_vec(STRING, 2, "sync", wrappers=[lambda env: gym.wrappers.TimeLimit(env, 7)]),
        as_sb3(gym.make_vec(STRING, 2, **short)),
        make_vec_env(STRING, 2, env_kwargs=short),
    ):
        assert Request.of(env, "ppo", 0, {}).step_limit == 7
    train(env, steps=64, out=tmp_path)
    with pytest.raises(InputError, match="another max_episode_steps"):
        train(STRING, out=tmp_path, resume=True)


@pytest.mark.parametrize("env_id", ["maintenv/SignalSiteHard-v1", "mine/Plant-v0"])
def test_a_new_id_on_our_problem_keeps_its_recipe(env_id, monkeypatch):
    spec = gym.spec("maintenv/SignalSiteHard-v0")
    for registry in (gym.registry, _registry._summaries):  # so that the id is removed again
        monkeypatch.setitem(registry, env_id, None)
        del registry[env_id]
    classes = {"env": spec.entry_point, "vector_env": spec.vector_entry_point}
    maintenv.register(env_id, **classes, summary="", params=spec.kwargs)
    assert Request.of(env_id, "dqn", 0, {}).settings == Request.of(spec.id, "dqn", 0, {}).settings


def test_threads_and_torchs_global_state_change_no_weight(monkeypatch):
    alone = [weights(0), weights(1)]
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(list(pool.map(weights, (0, 1))), alone)
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seed_gpus := Mock())
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode(), torch.autocast("cpu"), torch.device("meta"):
            np.testing.assert_equal(weights(), alone[0])
            assert torch.get_default_dtype() is torch.float64
            assert not torch.is_grad_enabled()
    finally:
        torch.set_default_dtype(torch.float32)
    seed_gpus.assert_not_called()


def test_a_run_killed_before_any_rename_resumes(tmp_path, monkeypatch):
    replace, remains = Path.replace, []

    def keep_what_a_kill_leaves(partial, target):
        remains.append(shutil.copytree(target.parent, tmp_path / str(len(remains))))
        return replace(partial, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", keep_what_a_kill_leaves)
        train(SITE, steps=64, out=tmp_path / "run")
    assert len(remains) >= 7
    for folder in remains:
        assert train(SITE, steps=64, out=folder, resume=True).run.record.finished
        assert set(contents(folder)) == set(contents(tmp_path / "run"))


def test_a_mount_without_locks_holds_a_run_and_keeps_a_second_writer_out(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(errno.ENOLCK, "No locks")))
    (tmp_path / ".DS_Store").write_text("")
    with sole_writer(tmp_path), pytest.raises(InputError, match="in use"):
        train(SITE, steps=64, out=tmp_path)
    assert train(SITE, steps=64, out=tmp_path).run.record.finished


def test_a_held_file_behind_a_link_is_replaced_and_keeps_its_mode(tmp_path, monkeypatch):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    replace, denials = Path.replace, [PermissionError(errno.EACCES, "Access is denied")] * 2

    def replace_once_released(partial, path):
        if denials:
            raise denials.pop()
        return replace(partial, path)

    monkeypatch.setattr(Path, "replace", replace_once_released)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_commands_are_quoted_for_cmd_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = [r"runs\a", "sizes=[8, 8]", 'mode="raw"', "R&D"]
    assert command_line(words) == r"runs\a " + r'"sizes=[8, 8]" mode=\"raw\" R^&D'


def test_a_sweep_of_format_1_opens_unchanged_and_does_the_missing_run(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[1] / "data" / "sweep-format-1", tmp_path / "s")
    shutil.rmtree(stored / "out" / "SignalSite-dqn-0")
    before = contents(stored / "out" / "SignalSite-ppo-0")
    result = sweep(stored / "plan.toml", stored / "out")
    assert (len(result.runs), result.skipped, result.failures) == (2, 1, {})
    assert contents(stored / "out" / "SignalSite-ppo-0") == before
