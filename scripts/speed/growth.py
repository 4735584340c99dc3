"""Time and memory at ten times the usual size, and memory over a long run."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gymnasium as gym
import numpy as np

from maintenv.agents import default_planner, pick_uniformly
from maintenv.core import short_name
from maintenv.evaluation import evaluate

from .envs import batch_stepper
from .measure import (
    Row,
    cpu_seconds,
    isolated,
    least_seconds,
    one_id_of_each_problem,
    peak_megabytes,
)
from .planners import solve_seconds

_SITE, _FLEET = "maintenv/SignalSite-v0", "maintenv/SiteFleet-v0"
_MACHINES = ("maintenv/MachiningCenter-v0", "maintenv/MachiningCenterHard-v0")
_LONG_RUN, _LANES = 10_000_000, 1000
_ASK_EVERY = 10
_LANES_APART = {"KOutOfN": 100, "PVStringLong": 10}  # those asked about, where asking is slow
_FLAT = 1.1
_SPAN_REPEATS = 300
_THREAD_STEPS = 210


def _stepping(lanes: int = 1024, **params: Any) -> float:
    return least_seconds([batch_stepper(_SITE, lanes, 100, **params)], 3)[0]


def _lanes(size: int) -> float:
    return _stepping(size)


def _stepped_components(size: int) -> float:
    return _stepping(components=size)


def _solved_components(size: int) -> float:
    return solve_seconds("SignalSite", {"components": size, "failure_level": 50})[0]


def _levels(size: int) -> float:
    return solve_seconds("SignalSite", {"components": 1000, "failure_level": size})[0]


def _horizon(size: int) -> float:
    return solve_seconds("MachiningCenter", {"horizon": size})[0]


def _episodes(size: int) -> float:
    return least_seconds([partial(cpu_seconds, lambda: evaluate("optimal", _SITE, size))], 2)[0]


def _stepped_sites(size: int) -> float:
    return least_seconds([batch_stepper(_FLEET, 16, 100, sites=size, crews=size // 20)], 3)[0]


def _solved_sites(size: int) -> float:
    return solve_seconds("SiteFleet", {"sites": size, "crews": size // 20})[0]


def _stepped_assets(size: int) -> float:
    stepper = batch_stepper("maintenv/Portfolio-v0", 16, 100, assets=size, budget=2 * size)
    return least_seconds([stepper], 3)[0]


def _file_lines(lines: int) -> float:
    """Reading a chain of states, of which each takes four lines."""
    states = lines // 4
    body = "".join(
        f"T: 0 : {state} : {state} 0.9\nT: 0 : {state} : {(state + 1) % states} 0.1\n"
        f"O: * : {state} 0.25 0.75\nR: 0 : {state} : * : * -{state % 7}\n"
        for state in range(states)
    )
    head = f"discount: 0.95\nstates: {states}\nactions: 1\nobservations: 2\n"
    with TemporaryDirectory() as folder:
        file, seconds = Path(folder, "chain.pomdp"), []
        for repeat in range(3):
            file.write_text(head + body + "\n" * repeat)  # the same text would not be read again
            seconds.append(cpu_seconds(partial(gym.make, "maintenv/POMDP-v0", file=file)))
    return min(seconds)


_CASES: list[tuple[str, Callable[[int], float], int]] = [
    ("site, 100 steps: lanes", _lanes, 1024),
    ("site, 100 steps of 1024 lanes: components", _stepped_components, 4),
    ("site planner, 50 levels: components", _solved_components, 1000),
    ("site planner, 1000 components: levels", _levels, 50),
    ("machining planner: horizon", _horizon, 20),
    ("evaluating the site's planner: episodes", _episodes, 1000),
    ("fleet, 100 steps of 16 lanes: sites", _stepped_sites, 1000),
    ("fleet planner: sites", _solved_sites, 10_000),
    ("portfolio, 100 steps of 16 lanes: assets", _stepped_assets, 1000),
    ("reading a .pomdp file: lines", _file_lines, 20_000),
]


def growth_rows() -> Iterator[Row]:
    for work, measure, size in _CASES:
        (usual, usual_peak), (large, peak) = isolated(measure, size), isolated(measure, 10 * size)
        figures = (f"{large:.3g} s", f"{usual:.3g} s, {usual_peak:.0f} MB")
        ratio = f"{large / usual:.2g}x the time"
        yield Row(f"{work} {size} to {10 * size}", *figures, ratio, peak_mb=peak)


def _stepping_span() -> tuple[float, float]:
    step = batch_stepper(_SITE, 1024, 200)
    start = time.time()
    for _ in range(_SPAN_REPEATS):
        step()
    return start, time.time()


def _wall_timer(steppers: list[Callable[[], float]], threads: int) -> Callable[[], float]:
    def timer() -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda step: step(), steppers))
        return time.perf_counter() - start

    return timer


def _two_env_rates() -> list[float]:
    steppers = [batch_stepper(each, 8192, _THREAD_STEPS, seeds=False) for each in _MACHINES]
    times = least_seconds([_wall_timer(steppers, threads) for threads in (2, 1)])
    return [2 * 8192 * _THREAD_STEPS / seconds for seconds in times]


def _thread_rates() -> list[float]:
    steppers = [
        batch_stepper(_MACHINES[1], 8192, _THREAD_STEPS, seeds=False, threads=threads)
        for threads in (2, 1)
    ]
    times = least_seconds([_wall_timer([stepper], 1) for stepper in steppers])
    return [8192 * _THREAD_STEPS / seconds for seconds in times]


def second_core_rows() -> Iterator[Row]:
    """By the wall clock."""
    for work, measure in (
        ("two envs, a thread each", _two_env_rates),
        ("threads=2", _thread_rates),
    ):
        (two, one), peak = isolated(measure)
        yield Row.of_rates(f"machining, 8192 lanes: {work}", two, one, 1.5, peak)
    rates = []
    for processes in (2, 1):
        with ThreadPoolExecutor(processes) as pool:
            spans = [span for span, _ in pool.map(isolated, [_stepping_span] * processes)]
        starts, ends = zip(*spans, strict=True)
        rates.append(processes * _SPAN_REPEATS * 1024 * 200 / (max(ends) - min(starts)))
    figures = (f"{rates[0]:,.0f}/s", f"{rates[1]:,.0f}/s", f"{rates[0] / rates[1]:.2f}x")
    yield Row("site, 1024 lanes, seeding included: two processes", *figures)


def _peak_at_half_time(env_id: str) -> float:
    """Random play, mostly waiting, with the planner asked about the beliefs that it reaches."""
    planner, generator = default_planner(env_id), np.random.default_rng(0)
    lanes = _LANES // math.prod(planner.problem.action_shape)
    envs, activity = gym.make_vec(env_id, lanes), np.geomspace(0.03, 1, lanes)
    beliefs, info = envs.reset(seed=0)
    steps, halfway = _LONG_RUN // _LANES, 0.0
    for step in range(steps):
        if step % _ASK_EVERY == 0:
            planner.q_values(beliefs[:: _LANES_APART.get(short_name(env_id), 1)])
        actions = pick_uniformly(info["action_mask"], generator)
        beliefs, _, _, _, info = envs.step((actions.T * (generator.random(lanes) < activity)).T)
        if step == steps // 2:
            halfway = peak_megabytes()
    return halfway


def steady_memory_rows() -> Iterator[Row]:
    for env_id in one_id_of_each_problem():
        halfway, peak = isolated(_peak_at_half_time, env_id)
        figures = (f"{peak:.0f} MB", f"{halfway:.0f} MB", f"{peak / halfway:.2f}x")
        yield Row(short_name(env_id), *figures, f"≤ {_FLAT}x", peak <= _FLAT * halfway, peak)
