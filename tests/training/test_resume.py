import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support.processes import contents, steps_done, wait_until

from maintenv import InputError
from maintenv.agents import load
from maintenv.training import train
from maintenv.training.learners.learner import Learner
from maintenv.training.runs import folders
from maintenv.training.runs.request import Request

SITE = "maintenv/SignalSite-v0"
FORMAT_1 = Path(__file__).parents[1] / "data" / "run-format-1"
EAGER_COMMAND = (
    "from maintenv.training.runs import folders; folders.CHECKPOINT_SECONDS = 0.1; "
    "from maintenv.cli import main; main()"
)


@pytest.fixture
def unfinished(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "run")


@pytest.mark.parametrize(
    ("algo", "budget", "stop"),
    [
        ("ppo", 100_000, signal.SIGKILL),
        ("dqn", 80_000, signal.SIGKILL),
        ("recurrent-ppo", 8000, signal.SIGKILL),
        ("dqn", 80_000, signal.SIGINT),
    ],
)
def test_a_stopped_process_leaves_a_run_that_loads_and_resumes(tmp_path, algo, budget, stop):
    arguments = ["train", SITE, "--algo", algo, "--steps", str(budget), "--out", str(tmp_path)]
    process = subprocess.Popen(
        [sys.executable, "-c", EAGER_COMMAND, *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    )
    try:
        wait_until(lambda: steps_done(tmp_path) > 0 or process.poll() is not None)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="another process"):
            train(SITE, algo, out=tmp_path, resume=True)
    finally:
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
    assert b"Traceback" not in process.communicate()[1]
    stopped = load(tmp_path).run
    assert 0 < stopped.record.steps < budget
    resumed = train(SITE, algo, out=tmp_path, resume=True).run
    assert budget <= resumed.record.steps < budget + 10_000
    assert resumed.progress[: len(stopped.progress)] == stopped.progress
    assert (np.diff([row.steps for row in resumed.progress]) > 0).all()


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_restored_learner_has_the_old_state_but_new_random_streams(algo):
    request = Request.of(SITE, algo, 0, {"steps": 20_000, "learning_rate": 0.01})
    first = Learner(request.make_envs, request.settings, 0)

    def stop_halfway():
        if first.steps >= 10_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        first.learn(stop_halfway, [])
    second = Learner(request.make_envs, request.settings, 0, first.steps)
    second.restore(*first.state())
    np.testing.assert_equal(second.state(), first.state())
    assert any(name.startswith("optimizer.") for name in first.state()[0])
    assert second.model.seed != first.model.seed

    rates = []
    optimizer = second.model.policy.optimizer
    optimizer.register_step_pre_hook(lambda *_: rates.append(optimizer.param_groups[0]["lr"]))
    second.learn(lambda: None, [])
    assert 0.003 < rates[0] <= 0.005
    assert rates[-1] < 0.0005


def test_an_unfinished_run_of_format_1_still_resumes(unfinished):
    before = load(unfinished).run.record
    after = train(SITE, before.algo, out=unfinished, resume=True).run.record
    assert (before.finished, after.finished) == (False, True)
    assert before.steps < before.settings["steps"] <= after.steps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env": "SignalSiteHard"}, "another env"),
        ({"algo": "ppo"}, "another algorithm"),
        ({"env": gym.make(SITE, shortage_cost=1)}, "another parameter shortage_cost"),
        ({"env": gym.make(SITE, observation="raw")}, "another observation mode"),
        ({"seed": 8}, "another seed"),
        ({"steps": 123}, "another setting steps"),
    ],
)
def test_resuming_another_run_is_refused(unfinished, arguments, message):
    with pytest.raises(InputError, match=message):
        train(**{"env": SITE, "algo": "dqn"} | arguments, out=unfinished, resume=True)
    assert contents(unfinished) == contents(FORMAT_1)


def test_a_truncated_checkpoint_is_refused_and_left(unfinished):
    checkpoint = unfinished / "resume.safetensors"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    before = contents(unfinished)
    with pytest.raises(InputError, match=r"resume\.safetensors is truncated"):
        train(SITE, "dqn", out=unfinished, resume=True)
    assert contents(unfinished) == before


@pytest.mark.parametrize("writes_that_fit", range(5))
def test_a_full_disk_leaves_the_last_checkpoint(unfinished, monkeypatch, writes_that_fit):
    room = iter(range(writes_that_fit))

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(folders, "CHECKPOINT_SECONDS", 0)
        patch.setattr(os, "fsync", sync)
        with pytest.raises(OSError, match="No space"):
            train(SITE, "dqn", out=unfinished, resume=True)
    assert set(contents(unfinished)) == set(contents(FORMAT_1))
    assert train(SITE, "dqn", out=unfinished, resume=True).run.record.finished
