"""Store the results of the sweeps in plans/, and ship each median run as the package's policy."""

import argparse
import csv
from pathlib import Path

from maintenv.agents import Run, heuristic_names, run_to_failure_rule
from maintenv.core import holder_of, json_text, short_name, write_atomically
from maintenv.evaluation import evaluate
from maintenv.training import Sweep

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results" / "baselines.json"
FORMAT_VERSION = 1
TEXT_COLUMNS = ("run", "env", "observation", "algo")


def parsed(column, cell):
    if column in TEXT_COLUMNS:
        return cell
    return float(cell) if cell else None


def rows_of(sweep_folder):
    rows = csv.DictReader((sweep_folder / "results.csv").read_text().splitlines())
    return [{name: parsed(name, cell) for name, cell in row.items()} for row in rows]


def reference_results(env_id):
    results = (evaluate(name, env_id) for name in (*heuristic_names(env_id), "random"))
    fields = ("agent", "optimum", "value", "stderr", "gap", "gap_stderr")
    return [{name: getattr(result, name) for name in fields} for result in results]


def run_to_failure_gap(env_id):
    """What a gap is divided by to give a relative gap."""
    return evaluate(run_to_failure_rule(holder_of(env_id).problem), env_id).gap


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baselines", type=Path, help="the output of plans/baselines.toml")
    parser.add_argument("memory", type=Path, help="the output of plans/memory.toml")
    folders = parser.parse_args()
    baselines = rows_of(folders.baselines)
    for (env_id, algo), rows in Sweep(baselines, {}, 0).groups().items():
        median = Run.read(folders.baselines / rows[len(rows) // 2]["run"])
        median.write(ROOT / "agents" / "policies" / short_name(env_id) / algo)
    env_ids = list(dict.fromkeys(row["env"] for row in baselines))
    stored = {
        "format_version": FORMAT_VERSION,
        "runs": baselines + rows_of(folders.memory),
        "references": {env_id: reference_results(env_id) for env_id in env_ids},
        "run_to_failure_gaps": {env_id: run_to_failure_gap(env_id) for env_id in env_ids},
    }
    write_atomically(RESULTS, json_text(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
