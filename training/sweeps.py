"""Train and score every run of a plan. A second call does only what is still missing."""

from __future__ import annotations

import json
import shutil
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import maintenv
from maintenv.agents import Run, RunRecord, load
from maintenv.core import (
    InputError,
    json_text,
    retry_while_held,
    task,
    write_atomically,
)

from .checkpoints import is_vacant
from .folders import remove_partial_files, sole_writer
from .plan import Job, jobs_of
from .request import chosen_settings
from .summaries import COLUMNS, Row, Sweep, refuse_foreign_summaries, write_summaries
from .workers import Outcome, checked_processes, connect, on_cluster, on_processes

if TYPE_CHECKING:
    from distributed import Client

RESULT_FORMAT_VERSION = 1
RESULT_FILE = "result.json"


def sweep(
    plan: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Train and score every combination of a plan's envs, algorithms and seeds.

    A second call skips the runs that have finished, and resumes those that have begun.

    Args:
        plan: A config file, or its contents. It has the lists `envs`, `algos` and `seeds`, and
            may have `steps`, `params`, `settings` and `episodes`.
        out: The folder that gets a run folder for each run, `results.csv` and `report.html`.
        jobs: How many local processes train at once. By default this one does all the work.
        scheduler: The address of a Dask scheduler whose workers do the training, in place of
            `jobs`.

    Returns:
        The finished runs' scores and the other runs' failures. A failed run stops no other.

    Raises:
        InputError: Before any training, if the plan has a fault, the scheduler does not answer,
            or `out` is in use or holds another plan's runs.
    """
    processes = checked_processes(jobs, scheduler)
    folder, planned = Path(out).expanduser(), jobs_of(plan)
    refuse_foreign_summaries(folder)

    rows: dict[str, Row] = {}
    failures: dict[str, str] = {}
    for job in planned:
        if is_vacant(folder / job.name):
            _check_budget(job)
        elif row := _stored_row(job, folder / job.name, failures):
            rows[job.name] = row
    skipped = len(rows)
    missing = [job for job in planned if job.name not in rows and job.name not in failures]

    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler is not None else None
        stack.enter_context(sole_writer(folder))
        remove_partial_files(folder)
        report = stack.enter_context(task("sweeping", len(missing)))
        outcomes = stack.enter_context(closing(_outcomes(missing, folder, processes, client)))
        for done, (job, run, scores, failure) in enumerate(outcomes, 1):
            if run is not None and scores is not None:
                rows[job.name] = _store(job, run, scores, folder)
            else:
                failures[job.name] = failure
            report(done, f"{done} of {len(missing)} runs")
        result = Sweep([rows[job.name] for job in planned if job.name in rows], failures, skipped)
        write_summaries(result, {job.name: job for job in planned}, folder)
    return result


def _check_budget(job: Job) -> None:
    try:
        job.request.check_budget()
    except InputError as error:
        raise InputError(f"{job.name}: {error}") from None


def _outcomes(
    jobs: Sequence[Job], out: Path, processes: int, client: Client | None
) -> Generator[Outcome]:
    if client is None:
        yield from on_processes(jobs, out, processes)
        return
    # A run that is begun can be carried on only where its folder is.
    begun = [job for job in jobs if not is_vacant(out / job.name)]
    new = [job for job in jobs if is_vacant(out / job.name)]
    yield from on_cluster(new, client)
    yield from on_processes(begun, out, 1)


def _stored_row(job: Job, folder: Path, failures: dict[str, str]) -> Row | None:
    """The row of a run that is finished and scored. An unreadable one is added to `failures`."""
    try:
        run = load(folder).run
    except InputError as error:
        failures[job.name] = str(error)
        return None
    _refuse_another_plans_run(job, run.record, folder)
    try:
        result = json.loads((folder / RESULT_FILE).read_bytes())
        if result["format_version"] > RESULT_FORMAT_VERSION:
            failures[job.name] = f"{folder / RESULT_FILE} has a newer format; upgrade maintenv"
            return None
        if result["episodes"] != job.episodes or not run.record.finished:
            return None
        if "relative_gap" not in result:  # version 0.1 did not store it
            result["relative_gap"] = job.score(run).get("relative_gap")
        return _row(job, run, result)
    except (OSError, ValueError, KeyError, TypeError):  # not scored yet, or it can be done again
        return None


def _refuse_another_plans_run(job: Job, record: RunRecord, folder: Path) -> None:
    """Recipes may change, so only the settings that either plan has chosen must agree."""
    chosen = [*job.request.overrides, *chosen_settings(record)]
    if record.versions.get("maintenv") == maintenv.__version__:
        chosen.append("steps")
    settings = job.request.settings.as_json()
    asked = {name: settings[name] for name in chosen if name in settings}
    try:
        replace(job.request, overrides=asked).continuing(record)
    except InputError as error:
        raise InputError(f"{folder} holds a run of another plan: {error}") from None


def _store(job: Job, run: Run, result: dict[str, Any], out: Path) -> Row:
    folder = out / job.name
    if is_vacant(folder):  # it was trained on another machine, and must appear whole
        staging = out / f".{job.name}.partial"
        run.write(staging)
        shutil.rmtree(folder, ignore_errors=True)
        retry_while_held(lambda: staging.rename(folder))
    stored = {"format_version": RESULT_FORMAT_VERSION, **result}
    write_atomically(folder / RESULT_FILE, json_text(stored, indent=2) + "\n")
    return _row(job, run, result)


def _row(job: Job, run: Run, result: dict[str, Any]) -> Row:
    record = run.record.model_dump()
    env = job.file or record["env_id"]
    known = {"relative_gap": None, **result, **record, "run": job.name, "env": env}
    return {name: known[name] for name in COLUMNS}
