"""For the benchmark: how fast our recipes train, and how fast Stable-Baselines3's defaults do."""

import time

import gymnasium as gym
import stable_baselines3
import torch

from .runs import train

_OUR_STEPS, _PEER_STEPS = 300_000, 4096


def steps_per_second(env_id: str, algo: str) -> tuple[float, float]:
    """Ours and the peer's, per CPU second. Ours includes calibrating and building the model."""
    torch.set_num_threads(1)
    env = gym.make(env_id)
    train(env, algo, steps=2000)
    peer = getattr(stable_baselines3, algo.upper())("MlpPolicy", env, seed=0, device="cpu")
    start = time.process_time()
    steps = train(env, algo, steps=_OUR_STEPS).run.record.steps
    middle = time.process_time()
    peer.learn(_PEER_STEPS)
    return steps / (middle - start), _PEER_STEPS / (time.process_time() - middle)
