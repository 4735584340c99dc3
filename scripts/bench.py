"""`make bench`: print each part of the speed measurements as a Markdown table."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import speed


class Part(NamedTuple):
    """A table, with the headings of our figure and of its peer's."""

    title: str
    ours: str
    peer: str
    rows: Callable[[], Iterable[speed.Row]]


def parts(pomdpsol, files=()):
    return {
        "single": Part("Steps of one env", "maintenv", "CartPole-v1", speed.single_rows),
        "lanes": Part(
            "Steps of 1024 lanes", "maintenv", "native vector CartPole", speed.batch_rows
        ),
        "ranges": Part("1024 lanes with ranges", "with ranges", "the plain env", speed.ranges_rows),
        "simulator": Part(
            "Simulated steps of 1024 states",
            "Simulator.step",
            "the vector env",
            speed.simulator_rows,
        ),
        "collect": Part(
            "A log of a million steps", "collect", "stepping alone", speed.collecting_rows
        ),
        "cores": Part("A second core", "two cores", "one core", speed.second_core_rows),
        "compiling": Part("A first step", "nothing compiled", "warm cache", speed.compile_rows),
        "startup": Part("Starting", "maintenv", "import gymnasium", speed.startup_rows),
        "planners": Part("Planners", "time", "", speed.planner_rows),
        "pomdp": Part(
            "Three-panel strings", "maintenv", "C++ SARSOP", partial(speed.pomdp_rows, pomdpsol)
        ),
        "files": Part(
            "The bounds after 10 s",
            "maintenv",
            "C++ SARSOP",
            partial(speed.file_rows, pomdpsol, files),
        ),
        "evaluate": Part(
            "Scoring the planner", "evaluate", "stepping alone", speed.evaluation_rows
        ),
        "training": Part(
            "Training steps at equal settings", "maintenv", "the other library", speed.training_rows
        ),
        "near": Part("Coming within 1% of the optimum", "PPO", "DQN", speed.near_optimum_rows),
        "benchmark": Part(
            "A learner's run", "in the benchmark", "train alone", speed.benchmark_rows
        ),
        "records": Part(
            "Fitting and advising", "all rows", "a tenth of the rows", speed.records_rows
        ),
        "uncertainty": Part(
            "How sure a decision is", "--uncertainty", "solve alone", speed.uncertainty_rows
        ),
        "plan": Part("A plan", "all assets", "a tenth of them", speed.plan_rows),
        "growth": Part("Ten times the size", "larger case", "smaller case", speed.growth_rows),
        "memory": Part(
            "Peak memory", "ten million steps", "five million steps", speed.steady_memory_rows
        ),
    }


def line(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pomdpsol", type=Path, help="the C++ SARSOP's solver")
    parser.add_argument("--files", type=Path, nargs="+", default=(), help="of .pomdp models")
    parser.add_argument("--only", nargs="+", choices=parts(None), help="run only these parts")
    arguments = parser.parse_args()
    if arguments.pomdpsol and not arguments.pomdpsol.is_file():
        parser.error(f"--pomdpsol: there is no file {arguments.pomdpsol}")
    for name, (title, ours, peer, rows) in parts(arguments.pomdpsol, arguments.files).items():
        if name in (arguments.only or [name]):
            print(f"\n### {title}\n")
            columns = ("work", ours, peer, "ratio", "target", "peak MB")
            line(columns)
            line(["---"] * len(columns))
            for row in rows():
                target = row.target + {None: "", True: ", met", False: ", **missed**"}[row.met]
                peak = "" if row.peak_mb is None else f"{row.peak_mb:.0f}"
                line((row.work, row.ours, row.peer, row.ratio, target, peak))


if __name__ == "__main__":
    main()
