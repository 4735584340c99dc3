"""Our learners beside other libraries, the time that they need, and what the benchmark adds."""

import importlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np

from maintenv.core import short_name

from .measure import Row, cpu_seconds, isolated, least_seconds

_EQUAL_ID, _EQUAL_STEPS, _ROUNDS = "maintenv/TwoUnitHard-v0", 819_200, 3
_LANES = 512
_EQUAL_SETTINGS = {
    "ppo": {"n_steps": 16, "n_epochs": 2, "batch_size": 2048},
    "dqn": {"batch_size": 1024, "train_freq": 1, "gradient_steps": 1, "learning_starts": 8192},
}
_NEAR = 0.01  # of the optimum's size
_FIRST_BUDGET, _LAST_BUDGET, _SEEDS = 31_250, 4_000_000, (0, 1, 2)


def _ours(algo: str) -> Callable[[], object]:
    from maintenv.training import train  # here, so that torch adds nothing to the other parts

    settings = {"n_envs": _LANES, "net_arch": (64, 64), **_EQUAL_SETTINGS[algo]}
    return lambda: train(_EQUAL_ID, algo, steps=_EQUAL_STEPS, **settings)


def _peer(library: str, algo: str) -> Callable[[], object]:
    """It goes on with one model, so that JAX compiles only in the warm-up."""
    import torch

    from maintenv.training import as_sb3

    torch.set_num_threads(1)
    module = importlib.import_module(library)
    relu = torch.nn.ReLU if library != "sbx" else importlib.import_module("flax.linen").relu
    network = {"net_arch": [64, 64], "activation_fn": relu}
    envs = as_sb3(gym.make_vec(_EQUAL_ID, _LANES))
    model = getattr(module, algo.upper())(
        "MlpPolicy", envs, policy_kwargs=network, seed=0, **_EQUAL_SETTINGS[algo]
    )
    return lambda: model.learn(_EQUAL_STEPS, log_interval=None, reset_num_timesteps=False)


def _rates(library: str, algo: str) -> tuple[float, float]:
    """Ours and the peer's steps for each CPU second, on one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    timers = [partial(cpu_seconds, run) for run in (_ours(algo), _peer(library, algo))]
    ours, peer = least_seconds(timers, _ROUNDS)
    return _EQUAL_STEPS / ours, _EQUAL_STEPS / peer


def training_rows() -> Iterator[Row]:
    for library, name in (("stable_baselines3", "Stable-Baselines3"), ("sbx", "SBX")):
        for algo in _EQUAL_SETTINGS if find_spec(library) else ():
            (ours, peer), peak = isolated(_rates, library, algo)
            target = 1.2 if algo == "ppo" else 1
            yield Row.of_rates(f"{algo}, beside {name}", ours, peer, target, peak)


def _time_to_come_near(env_id: str, algo: str) -> str:
    """The recipe on budgets that double, until the median seed is near enough."""
    from maintenv.evaluation import gaps_of
    from maintenv.training import train

    train(env_id, algo, steps=2000)
    steps = _FIRST_BUDGET
    while steps <= _LAST_BUDGET:
        shares, seconds = [], []
        for seed in _SEEDS:
            agent = train(env_id, algo, steps=steps, seed=seed)
            shares.append(gaps_of(agent, env_id, 200, 0).gap_share)
            seconds.append(agent.run.record.cpu_seconds)
            if len(shares) == 2 and (max(shares) <= _NEAR or min(shares) > _NEAR):
                break  # the third cannot change the verdict
        if np.median(shares) <= _NEAR:
            return f"{np.median(seconds):.2g} s, {steps:,} steps"
        steps *= 2
    return f"not in {_LAST_BUDGET:,} steps"


def near_optimum_rows() -> Iterator[Row]:
    from maintenv.training.experiments.tracks import all_tracks

    for env_id in all_tracks()["standard"].envs:
        ppo, dqn = (isolated(_time_to_come_near, env_id, algo)[0] for algo in ("ppo", "dqn"))
        yield Row(short_name(env_id), ppo, dqn)


def _with_and_without_benchmark(track: str, env_id: str) -> tuple[float, float]:
    """The CPU time of one run of PPO: with its counting and its score, and with neither."""
    from maintenv.training import benchmark, train

    agents = []

    def learn(make_env: Any, steps: int, seed: int) -> Any:
        agents.append(train(make_env(), steps=steps, seed=seed))
        return agents[-1]

    benchmark("ppo", "scarce", envs=env_id, seeds=1)  # loads the code, and solves the problem
    whole = cpu_seconds(lambda: benchmark(learn, track, envs=env_id, seeds=1))
    return whole, cpu_seconds(lambda: train(env_id, **agents[0].run.record.settings))


def benchmark_rows() -> Iterator[Row]:
    for track in ("standard", "scarce"):
        for env_id in ("maintenv/TwoUnitHard-v0", "maintenv/KOutOfN-v0"):
            (whole, alone), peak = isolated(_with_and_without_benchmark, track, env_id)
            work = f"ppo, {track}, {short_name(env_id)}"
            yield replace(
                Row.of_times(work, whole, alone, 1.1, peak), ratio=f"{whole / alone:.2f}x the time"
            )
