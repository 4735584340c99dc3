"""`maintenv benchmark`."""

import re
from pathlib import Path

import joblib

from ..core import Table
from ..training import Card, benchmark, improvement_table
from .inputs import look_in_working_folder
from .output import Answer

_MOST_JOBS_BY_DEFAULT = 4  # each takes up to a gigabyte


def run_benchmark(
    learner: str,
    tracks: list[str] | None,
    envs: list[str] | None,
    seeds: int,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    against: str | None,
) -> Answer:
    look_in_working_folder()
    other = Card.read(against) if against else None
    if jobs is None and scheduler is None:
        jobs = min(joblib.cpu_count(), _MOST_JOBS_BY_DEFAULT)
    name = "-".join(["benchmark", learner, *sorted(set(tracks or envs or []))])
    out = out or Path("runs", re.sub(r"[^\w.]+", "-", name))
    card = benchmark(
        learner,
        tracks or None,
        envs=envs or None,
        seeds=seeds,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
    )

    data = {"out": str(out), "reused": card.reused, **card.as_json()}
    blocks: list[Table | str] = [card.table(), *([card.failures_table()] if card.failures else [])]
    if other:
        data["probability_of_improvement"] = card.probability_of_improvement(other)
        blocks.append(improvement_table(card, other))
    blocks.append(
        f"\nWrote {out / 'card.json'} and {out / 'card.html'}, with its tables and figures"
    )
    return Answer(data, blocks, 1 if card.failures else 0)
