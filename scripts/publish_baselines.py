"""Ship results: the cards of our learners, and the sweeps of plans/ with each median run."""

import argparse
import csv
import json
import re
from pathlib import Path

from maintenv import env_ids
from maintenv.agents import Run, heuristic_names, run_to_failure_rule
from maintenv.core import holder_of, json_text, short_name, write_atomically
from maintenv.evaluation import evaluate
from maintenv.training import Card, Sweep
from maintenv.training.experiments.cards.card import BASELINES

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


def kind_of(row):
    return row["env"], row["algo"], row["observation"]


def publish_sweeps(folders):
    """Their runs take the place of the stored ones of the same id, algorithm and mode."""
    earlier = json.loads(RESULTS.read_text())
    runs, swept = earlier["runs"], set()
    for folder in folders:
        rows = rows_of(folder)
        runs = [run for run in runs if kind_of(run) not in set(map(kind_of, rows))] + rows
        swept |= {row["env"] for row in rows}
        on_beliefs = [row for row in rows if row["observation"] == "belief"]
        for (env_id, algo), group in Sweep(on_beliefs, {}, 0).groups().items():
            median = Run.read(folder / group[len(group) // 2]["run"])
            median.write(ROOT / "agents" / "policies" / short_name(env_id) / algo)
    ids = env_ids()
    runs.sort(key=lambda run: (run["observation"], ids.index(run["env"]), run["algo"], run["seed"]))
    stored = {**earlier, "format_version": FORMAT_VERSION, "runs": runs}
    for env_id in (each for each in ids if each in swept):
        stored["references"][env_id] = reference_results(env_id)
        stored["run_to_failure_gaps"][env_id] = run_to_failure_gap(env_id)
    write_atomically(RESULTS, json_text(stored, indent=1) + "\n")


def publish_card(card):
    """Its tracks take the place of the same ones in its learner's shipped card."""
    file = BASELINES / f"{card.learner}.json"
    old = Card.read(file) if file.exists() else Card.of(card.learner, [], [])
    runs, failures, curves = (
        [row for row in earlier if row["track"] not in card.tracks] + later
        for earlier, later in (
            (old.runs, card.runs),
            (old.failures, card.failures),
            (old.curves, card.curves),
        )
    )
    text = json_text(Card.of(card.learner, runs, failures, curves).as_json(), indent=1)
    on_one_line = re.sub(r"(?<=\n  \{)[^{}]*", lambda row: " ".join(row[0].split()), text)
    write_atomically(file, on_one_line + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="of sweeps or of benchmarks")
    folders = parser.parse_args().folders
    sweeps = [folder for folder in folders if (folder / "results.csv").exists()]
    if sweeps:
        publish_sweeps(sweeps)
    for folder in (folder for folder in folders if folder not in sweeps):
        publish_card(Card.read(folder))


if __name__ == "__main__":
    main()
