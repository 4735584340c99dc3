"""`make bench`: print each part of the speed measurements as a Markdown table."""

import argparse
from functools import partial
from pathlib import Path

import speed

COLUMNS = ("work", "ours", "beside", "ratio", "target", "peak MB")


def parts(pomdpsol, files=()):
    return {
        "single": ("One env, steps beside CartPole-v1", speed.single_rows),
        "lanes": ("1024 lanes, steps beside the native vector CartPole", speed.batch_rows),
        "pomdp": (
            "Three-panel strings, beside the C++ SARSOP",
            partial(speed.pomdp_rows, pomdpsol),
        ),
        "files": (
            "Distance between the bounds after 10 s, beside the C++ SARSOP's",
            partial(speed.file_rows, pomdpsol, files),
        ),
        "planners": ("Planners", speed.planner_rows),
        "training": ("Training steps, beside Stable-Baselines3's defaults", speed.training_rows),
        "benchmark": ("A learner in the benchmark, beside the same alone", speed.benchmark_rows),
        "evaluate": ("Scoring the planner, beside stepping alone", speed.evaluation_rows),
        "startup": ("Starting", speed.startup_rows),
        "compiling": (
            "A first step with nothing compiled, beside a warm cache",
            speed.compile_rows,
        ),
        "growth": ("Ten times the size", speed.growth_rows),
        "records": ("Fitting and advising, beside a tenth of the rows", speed.records_rows),
        "cores": ("A second core", speed.second_core_rows),
        "memory": ("Peak memory after ten million steps, beside five", speed.steady_memory_rows),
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
    for name, (title, rows) in parts(arguments.pomdpsol, arguments.files).items():
        if name in (arguments.only or [name]):
            print(f"\n### {title}\n")
            line(COLUMNS)
            line(["---"] * len(COLUMNS))
            for row in rows():
                target = row.target + {None: "", True: ", met", False: ", **missed**"}[row.met]
                peak = "" if row.peak_mb is None else f"{row.peak_mb:.0f}"
                line((row.work, row.ours, row.peer, row.ratio, target, peak))


if __name__ == "__main__":
    main()
