"""`make docs`: rewrite each block between <!-- kind: argument --> and <!-- /kind -->.

Parameter and setting tables come from the source, and the leaderboard from the stored results.
"""

import argparse
import json
import re
import statistics
import sys
from pathlib import Path

from maintenv.config import describe_parameters
from maintenv.core import holder_of, number, short_name, with_margin, write_atomically
from maintenv.evaluation import shown_share
from maintenv.training import Card
from maintenv.training.experiments.cards.card import baseline_files
from maintenv.training.experiments.cards.section import shown, summary_on
from maintenv.training.experiments.tracks import all_tracks
from maintenv.training.learners.settings import SETTINGS, Settings

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- (\w+)(?:: (\S+))? -->\n).*?(<!-- /\2 -->)", re.DOTALL)
LONGEST_DEFAULT = 60
MEMORY_SEEDS = 3
ROUNDING = 1e-9
LEARNER_COLUMNS = (
    "Median relative gap",
    "Gap share",
    "Median gap",
    "Worst gap",
    "Million steps",
    "CPU s",
)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def parameters(name):
    def default(text):
        return (
            f"`{text}`"
            if len(text) <= LONGEST_DEFAULT
            else f"see `maintenv list {name} --template`"
        )

    rows = [
        (f"`{row.name}`", default(row.value), row.unit, row.symbol, row.description)
        for row in describe_parameters(holder_of(name).params)
    ]
    return table(("Parameter", "Default", "Unit", "Symbol", "Meaning"), rows)


def settings(_):
    rows = {(name, field.description): ["all"] for name, field in Settings.model_fields.items()}
    for algo, kind in SETTINGS.items():
        for name in [name for name in kind.model_fields if name not in Settings.model_fields]:
            rows.setdefault((name, kind.model_fields[name].description), []).append(algo)
    lines = [(f"`{name}`", ", ".join(algos), text) for (name, text), algos in rows.items()]
    return table(("Setting", "Algorithms", "Meaning"), lines)


def stored():
    return json.loads((ROOT / "docs" / "results" / "baselines.json").read_text())


def runs(env_id, algo, observation="belief", seeds=None):
    """From the least gap to the largest."""
    chosen = [
        run
        for run in stored()["runs"]
        if (run["env"], run["algo"], run["observation"]) == (env_id, algo, observation)
    ]
    return sorted(chosen[:seeds], key=lambda run: run["gap"])


def is_zero(result):
    """Within the rounding of a planner's bounds."""
    return abs(result["gap"]) <= ROUNDING * abs(result["optimum"])


def gap(result):
    if is_zero(result):
        return "0"
    value, margin = with_margin(result["gap"], 1.96 * result["gap_stderr"])
    return number(result["gap"], 3) if margin == "0" else f"{value} ± {margin}"


def relative_gap(env_id, result):
    gap = 0 if is_zero(result) else result["gap"]
    return number(gap / stored()["run_to_failure_gaps"][env_id], 2)


def gap_share(result):
    return shown_share(0 if is_zero(result) else result["gap"] / abs(result["optimum"]))


def learner_cells(results):
    median = results[len(results) // 2]
    steps, seconds = (
        statistics.median(run[key] for run in results) for key in ("steps", "cpu_seconds")
    )
    gaps = (relative_gap(median["env"], median), gap_share(median), gap(median), gap(results[-1]))
    return *gaps, f"{steps / 1e6:.1f}", f"{seconds:.0f}"


def headline(_):
    def leaders(name):
        return ", ".join(
            f"{card.learner} {number(card.tracks[name].score, 2)}" for card in cards_with(name)[:2]
        )

    rows = [
        (f"`{name}`", track.question, len(track.envs), f"{track.steps:,}", leaders(name))
        for name, track in all_tracks().items()
    ]
    return table(("Track", "It asks", "Ids", "Steps", "Scores to beat"), rows)


def learners(_):
    rows = [
        (
            short_name(env_id),
            number(references[0]["optimum"], 6),
            algo,
            *learner_cells(runs(env_id, algo)),
        )
        for env_id, references in stored()["references"].items()
        for algo in ("ppo", "dqn")
    ]
    columns = ("Id", "Optimum", "Algorithm", *LEARNER_COLUMNS)
    return table(columns, rows)


def heuristics(_):
    def entry(env_id, result):
        return f"{result['agent']} {relative_gap(env_id, result)} ({gap(result)})"

    rows = [
        (short_name(env_id), "; ".join(entry(env_id, result) for result in ranked))
        for env_id, references in stored()["references"].items()
        for ranked in [sorted(references, key=lambda result: result["gap"])]
    ]
    return table(("Id", "Relative gap (gap)"), rows)


def memory(_):
    studied = dict.fromkeys(run["env"] for run in stored()["runs"] if run["observation"] == "raw")
    agents = (("ppo", "belief"), ("recurrent-ppo", "raw"), ("ppo", "raw"))
    rows = [
        (short_name(env_id), *agent, *learner_cells(runs(env_id, *agent, MEMORY_SEEDS)))
        for env_id in studied
        for agent in agents
    ]
    columns = ("Id", "Algorithm", "Sees", *LEARNER_COLUMNS)
    return table(columns, rows)


def tracks(_):
    rows = [
        (
            f"`{each.name}`",
            each.version,
            each.question,
            f"{each.steps:,}",
            ", ".join(map(short_name, each.envs)),
        )
        for each in all_tracks().values()
    ]
    return table(("Track", "Version", "It asks", "Steps a run", "Ids"), rows)


def cards_with(track):
    """The shipped cards that have the track, from the best score to the worst."""
    cards = [card for card in map(Card.read, baseline_files()) if track in card.tracks]
    return sorted(cards, key=lambda card: card.tracks[track].score)


def scores(_):
    rows = [
        (
            f"`{name}`",
            own.version,
            card.learner,
            *shown(own.score, own.interval),
            f"{own.runs} {own.note}".strip(),
        )
        for name in all_tracks()
        for card in cards_with(name)
        for own in [card.tracks[name]]
    ]
    return table(("Track", "Version", "Learner", "Score", "95% interval", "Runs"), rows)


def medians(_):
    def cell(card, track, env_id):
        median, worst, share = summary_on(card, track, env_id)
        median, worst, share = (round(each, 9) + 0.0 for each in (median, worst, share))
        return f"{card.learner} {number(median, 2)} ({number(worst, 2)}; {number(100 * share, 2)}%)"

    rows = [
        (
            f"`{name}`",
            short_name(env_id),
            ", ".join(cell(card, name, env_id) for card in cards_with(name)),
        )
        for name, track in all_tracks().items()
        for env_id in track.envs
    ]
    return table(("Track", "Id", "Median relative gap (worst seed; median gap share)"), rows)


WRITERS = {
    writer.__name__: writer
    for writer in (
        parameters,
        settings,
        headline,
        learners,
        heuristics,
        memory,
        tracks,
        scores,
        medians,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if a page is out of date")
    checking = parser.parse_args().check
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))):
        text = page.read_text("utf-8")
        updated = BLOCK.sub(lambda block: block[1] + WRITERS[block[2]](block[3]) + block[4], text)
        if updated != text:
            if checking:
                sys.exit(f"{page} is out of date: run make docs")
            write_atomically(page, updated)


if __name__ == "__main__":
    main()
