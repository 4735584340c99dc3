"""Our recipes beside Stable-Baselines3's defaults, and what the benchmark adds to a learner."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym

from maintenv.core import holder_of, short_name

from .measure import Row, cpu_seconds, isolated, one_id_of_each_problem

_OUR_STEPS, _PEER_STEPS = 300_000, 4096


def steps_per_second(env_id: str, algo: str) -> tuple[float, float]:
    """Ours and the peer's, per CPU second. Ours includes calibrating and building the model."""
    # Imported here, so that torch adds nothing to the memory of the other parts.
    import stable_baselines3
    import torch

    from maintenv.training import train

    torch.set_num_threads(1)
    env = gym.make(env_id)
    train(env, algo, steps=2000)
    peer = getattr(stable_baselines3, algo.upper())("MlpPolicy", env, seed=0, device="cpu")
    start = time.process_time()
    steps = train(env, algo, steps=_OUR_STEPS).run.record.steps
    middle = time.process_time()
    peer.learn(_PEER_STEPS)
    return steps / (middle - start), _PEER_STEPS / (time.process_time() - middle)


def training_rows() -> Iterator[Row]:
    for env_id in one_id_of_each_problem():
        if holder_of(env_id).problem.action_shape:  # the library's DQN takes no joint actions
            continue
        for algo in ("ppo", "dqn"):
            (ours, peer), peak = isolated(steps_per_second, env_id, algo)
            work = f"{short_name(env_id)}, {algo}"
            yield Row.of_rates(work, ours, peer, 20 if work == "SignalSite, ppo" else 10, peak)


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
