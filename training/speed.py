"""The benchmark's rows for training: our recipes beside Stable-Baselines3's defaults."""

from collections.abc import Iterator

import gymnasium as gym
import stable_baselines3
import torch
from maintenv.evaluation.speed import Row, cpu_seconds, isolated

from maintenv import env_ids
from maintenv.core import short_name

from .runs import train

_OUR_STEPS, _PEER_STEPS = 150_000, 4096


def _rates(env_id: str, algo: str) -> tuple[float, float]:
    torch.set_num_threads(1)
    env = gym.make(env_id)
    train(env, algo, steps=2000)
    records = []
    seconds = cpu_seconds(lambda: records.append(train(env, algo, steps=_OUR_STEPS).run.record))
    peer = getattr(stable_baselines3, algo.upper())("MlpPolicy", env, seed=0, device="cpu")
    return records[0].steps / seconds, _PEER_STEPS / cpu_seconds(lambda: peer.learn(_PEER_STEPS))


def training_rows() -> Iterator[Row]:
    for env_id in env_ids():
        for algo in ("ppo", "dqn"):
            (ours, peer), peak = isolated(_rates, env_id, algo)
            work = f"{short_name(env_id)}, {algo}"
            yield Row.of_rates(work, ours, peer, 20 if work == "SignalSite, ppo" else 10, peak)
