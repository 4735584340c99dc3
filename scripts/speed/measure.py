"""CPU time and peak memory, each case in a process of its own."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import gymnasium as gym

from maintenv import env_ids

Measured = TypeVar("Measured")


@dataclass(frozen=True)
class Row:
    """`ratio` sets ours against the peer; `met` is None where there is no target to meet."""

    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    peak_mb: float | None = None

    @classmethod
    def of_rates(cls, work: str, ours: float, peer: float, least: float, peak_mb: float) -> "Row":
        rates = (f"{ours:,.0f}/s", f"{peer:,.0f}/s")
        ratio = ours / peer
        return cls(work, *rates, f"{ratio:.2f}x", f"≥ {least:g}x", ratio >= least, peak_mb)

    @classmethod
    def of_times(
        cls, work: str, ours: float, peer: float, most: float, peak_mb: float | None = None
    ) -> "Row":
        ratio = ours / peer
        times = (f"{ours:.3g} s", f"{peer:.3g} s", f"{ratio:.2g}x the time")
        return cls(work, *times, f"≤ {most:g}x", ratio <= most, peak_mb)


def one_id_of_each_problem() -> list[str]:
    """For the slow parts. It is the problem's Hard id, where it has two."""
    return list({gym.spec(each).entry_point: each for each in env_ids()}.values())


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def least_seconds(timers: Sequence[Callable[[], float]], repeats: int = 5) -> list[float]:
    """The best time of each after a warm-up. They take turns, so that a busy spell hits all."""
    _, *rounds = [[timer() for timer in timers] for _ in range(1 + repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def command_seconds(command: Sequence[str], **settings: Any) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True, **settings)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10


def isolated(work: Callable[..., Measured], *arguments: Any) -> tuple[Measured, float]:
    """`work(*arguments)` on one thread of a new process, and that process's peak memory in MB."""
    for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{variable}_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result(), pool.submit(peak_megabytes).result()
