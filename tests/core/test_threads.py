"""A vector env gives the same results on any number of threads, and threads do not disturb envs."""

import copy
import multiprocessing
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from maintenv import InputError, env_ids
from maintenv.core import lanes
from maintenv.core.runtime.lanes import run_together

SITE = "maintenv/SignalSite-v0"
LANES = 101


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(lanes, "MIN_LANES_PER_THREAD", 8)


def started(env_id, threads=1, count=LANES, **params):
    envs = gym.make_vec(env_id, count, threads=threads, **params)
    envs.reset(seed=0)
    return envs


def play(envs, steps=12):
    generator = np.random.default_rng(0)
    shape, choices = envs.action_space.shape, len(envs.unwrapped.problem.action_names)
    busy = np.minimum(generator.geometric(0.4, (steps, *shape)), choices) - 1
    return [envs.step(actions) for actions in busy]


@pytest.mark.parametrize("env_id", env_ids())
def test_the_number_of_threads_changes_nothing(env_id):
    one, three = (play(started(env_id, threads, observation="state")) for threads in (1, 3))
    assert data_equivalence(one, three, exact=True)


def test_every_lane_runs_once_on_as_many_threads_as_have_enough_lanes(monkeypatch):
    counts = []

    def counting(jobs):
        counts.append(len(jobs))
        run_together(jobs)

    monkeypatch.setattr(lanes, "run_together", counting)
    for threads in (1, 3, 200):
        assert started(SITE, threads).step([0] * LANES)[4]["duration"].tolist() == [1] * LANES
    assert counts == [3, 3, LANES // 8, LANES // 8]


@pytest.mark.parametrize("name", ["MissionInspectionHard", "PVStringHard"])
def test_copies_of_an_env_share_no_working_space(name):
    envs = started(f"maintenv/{name}-v0", threads=2, count=1500)
    play(envs, 3)
    twins = [copy.deepcopy(envs), copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    expected = play(envs)
    with ThreadPoolExecutor(len(twins)) as pool:
        assert all(data_equivalence(each, expected, exact=True) for each in pool.map(play, twins))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")  # of other tests' threads
def test_a_forked_child_goes_on_as_its_parent_does():
    before = threading.active_count()
    envs = started(SITE, threads=4)
    assert threading.active_count() <= before
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(play(envs)), daemon=True)
    child.start()
    assert receiver.poll(60)
    assert data_equivalence(receiver.recv(), play(envs), exact=True)
    child.join()


def test_a_failure_on_another_thread_reaches_the_caller_after_the_rest_has_run():
    done = []
    with pytest.raises(ZeroDivisionError):
        run_together([lambda: done.append(0), lambda: 1 / 0, lambda: done.append(2)])
    assert sorted(done) == [0, 2]


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "2", None, 257])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(InputError, match="threads: should be a whole number from 1 to 256"):
        gym.make_vec(SITE, 4, threads=threads)


def test_the_number_of_threads_is_frozen():
    with pytest.raises(InputError, match="threads"):
        started(SITE).unwrapped.threads = 2
