"""How fast our recipes train, and how fast Stable-Baselines3's defaults do."""

import time
from collections.abc import Iterator

import gymnasium as gym

from maintenv import env_ids
from maintenv.core import short_name

from .measure import Row, isolated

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
    for env_id in env_ids():
        for algo in ("ppo", "dqn"):
            (ours, peer), peak = isolated(steps_per_second, env_id, algo)
            work = f"{short_name(env_id)}, {algo}"
            yield Row.of_rates(work, ours, peer, 20 if work == "SignalSite, ppo" else 10, peak)
