"""Steps per second beside CartPole, and evaluation beside stepping alone."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from maintenv import Simulator, env_ids
from maintenv.agents import default_planner, pick_uniformly
from maintenv.core import holder_of, short_name
from maintenv.evaluation import collect, evaluate

from .measure import Row, cpu_seconds, isolated, least_seconds, one_id_of_each_problem

_PEER = "CartPole-v1"
_SINGLE_STEPS, _LANES, _BATCH_STEPS, _EPISODES = 20_000, 1024, 200, 1000
_SIMULATED_STEPS, _LOGGED_STEPS = 20, 1_000_000
_SHARE_ACTING = 0.3
_RANGES = {
    "maintenv/SignalSite-v0": {"corrective_cost": [400, 3000], "wear_probability": [0.08, 0.3]},
    "maintenv/KOutOfN-v0": {"failure_cost": [300, 3000], "setup_cost": [10, 100]},
}
_LEAST_RATIOS = {
    **dict.fromkeys(("PVString", "PVStringHard", "Portfolio", "PortfolioHard"), 0.5),
    **dict.fromkeys(("MachiningCenter", "MachiningCenterHard"), 0.25),
    "SignalSite": 1,
    "SiteFleet": 2,
}


def _action_plan(envs: Any, steps: int) -> Any:
    """Random allowed actions, mixed with waiting, for a seeded replay that needs no masks."""
    generator = np.random.default_rng(0)
    envs.reset(seed=0)
    inner, plan = envs.unwrapped, []
    for _ in range(steps):
        if hasattr(inner, "action_masks"):
            is_total = inner.objective.kind == "total"  # where action 0 may end the episode
            shape = envs.action_space.shape
            acting = generator.random(shape) < (1.0 if is_total else _SHARE_ACTING)
            plan.append(
                pick_uniformly(inner.action_masks().reshape(*shape, -1), generator) * acting
            )
        else:
            plan.append(generator.integers(envs.single_action_space.n, size=envs.num_envs))
        envs.step(plan[-1])
    return np.array(plan)


def _replay_timer(env: Any, play: Callable[[], object]) -> Callable[[], float]:
    """Seeding is left out of the time: on many lanes it would outweigh short episodes."""

    def timer() -> float:
        env.reset(seed=0)
        return cpu_seconds(play)

    return timer


def _batch_replay_timer(envs: Any, plan: Any) -> Callable[[], float]:
    return _replay_timer(envs, lambda: deque(map(envs.step, plan), maxlen=0))


def _single_stepper(env_id: str) -> Callable[[], float]:
    if env_id == _PEER:
        source = gym.make_vec(env_id, 1)
    else:
        source = gym.make_vec(env_id, 1, autoreset_mode="SameStep")
    env, actions = gym.make(env_id), _action_plan(source, _SINGLE_STEPS)[:, 0]
    actions = actions.tolist() if actions.ndim == 1 else actions

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return _replay_timer(env, play)


def batch_stepper(
    env_id: str, lanes: int, steps: int, seeds: bool = True, **params: Any
) -> Callable[[], float]:
    """Without `seeds` each replay goes on from the last, which suits only an env with no masks."""
    envs = gym.make_vec(env_id, lanes, "vector_entry_point", **params)
    plan = _action_plan(envs, steps)
    if seeds:
        return _batch_replay_timer(envs, plan)
    return lambda: cpu_seconds(lambda: deque(map(envs.step, plan), maxlen=0))


def _single_rates(env_id: str) -> list[float]:
    times = least_seconds([_single_stepper(env_id), _single_stepper(_PEER)])
    return [_SINGLE_STEPS / seconds for seconds in times]


def _batch_rates(env_id: str) -> list[float]:
    times = least_seconds([batch_stepper(each, _LANES, _BATCH_STEPS) for each in (env_id, _PEER)])
    return [_LANES * _BATCH_STEPS / seconds for seconds in times]


def _ranged_rates(env_id: str) -> list[float]:
    both = [batch_stepper(env_id, _LANES, _BATCH_STEPS, ranges=r) for r in (_RANGES[env_id], None)]
    return [_LANES * _BATCH_STEPS / seconds for seconds in least_seconds(both)]


def _evaluation_times(env_id: str) -> list[float]:
    planner, env = default_planner(env_id), gym.make(env_id)
    steps = -(-evaluate(planner, env, _EPISODES).steps // _EPISODES)
    envs = gym.make_vec(env_id, _EPISODES)
    observations, plan = envs.reset(seed=0)[0], []
    for _ in range(steps):
        plan.append(planner.act(observations))
        observations = envs.step(plan[-1])[0]

    def score() -> float:
        return cpu_seconds(lambda: evaluate(planner, env, _EPISODES))

    return least_seconds([score, _batch_replay_timer(envs, plan)], 3)


def _per_part(env_id: str, rate: float) -> tuple[str, float]:
    """A row's name and its rate. A joint action's step counts once for each of its parts."""
    parts = math.prod(holder_of(env_id).problem.action_shape)
    return short_name(env_id) + (", steps of a part" if parts > 1 else ""), rate * parts


def single_rows() -> Iterator[Row]:
    for env_id in env_ids():
        (ours, peer), peak = isolated(_single_rates, env_id)
        yield Row.of_rates(*_per_part(env_id, ours), peer, 1, peak)


def batch_rows() -> Iterator[Row]:
    for env_id in env_ids():
        (ours, peer), peak = isolated(_batch_rates, env_id)
        least = _LEAST_RATIOS.get(short_name(env_id), 0.1)
        yield Row.of_rates(*_per_part(env_id, ours), peer, least, peak)


def ranges_rows() -> Iterator[Row]:
    for env_id in _RANGES:
        (ours, peer), peak = isolated(_ranged_rates, env_id)
        yield Row.of_rates(short_name(env_id), ours, peer, 0.4, peak)


def evaluation_rows() -> Iterator[Row]:
    for env_id in env_ids():
        (ours, peer), peak = isolated(_evaluation_times, env_id)
        yield Row.of_times(short_name(env_id), ours, peer, 10, peak)


def _simulator_rates(env_id: str) -> list[float]:
    """The same actions, from the start of the episodes. An ended state stays, and is not reset."""
    envs = gym.make_vec(env_id, _LANES)
    steps = 2 if "Mission" in env_id else _SIMULATED_STEPS  # its episodes are that short
    plan, model = _action_plan(envs, steps), Simulator(envs)
    first = model.draw(envs.reset(seed=0)[0][0], _LANES, seed=0)

    def play() -> None:
        states = first
        for seed, actions in enumerate(plan):
            states = model.step(states, actions, seed).states

    timers = [partial(cpu_seconds, play), _batch_replay_timer(envs, plan)]
    return [_LANES * steps / seconds for seconds in least_seconds(timers, 15)]


def simulator_rows() -> Iterator[Row]:
    for env_id in one_id_of_each_problem():
        (ours, peer), peak = isolated(_simulator_rates, env_id)
        yield Row.of_rates(short_name(env_id), ours, peer, 0.5, peak)


def _collecting_times(env_id: str, agent: str) -> list[float]:
    collect(agent, env_id, 1000, 0.1, episodes=2)
    whole = cpu_seconds(lambda: collect(agent, env_id, _LOGGED_STEPS, 0.1))
    return [whole, batch_stepper(env_id, _LANES, _LOGGED_STEPS // _LANES)()]


def collecting_rows() -> Iterator[Row]:
    from maintenv.training.experiments.tracks import all_tracks

    for env_id, agent in all_tracks()["offline"].logged.items():
        (ours, peer), peak = isolated(_collecting_times, env_id, agent)
        row = Row.of_times(f"{short_name(env_id)}, {agent}", ours, peer, 0, peak)
        yield replace(row, target="≤ 10 s", met=ours <= 10)
