"""Train and score every run of a plan. A second call does only what is still missing."""

import csv
import io
import json
import shutil
import statistics
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import maintenv
from maintenv.agents import Run, load
from maintenv.core import (
    InputError,
    Table,
    json_text,
    number,
    short_name,
    task,
    whole_number,
    write_atomically,
)
from maintenv.evaluation import compare, write_report

from .checkpoints import is_vacant, sole_writer
from .plan import Job, jobs_of
from .workers import Outcome, connect, on_cluster, on_processes

RESULT_FORMAT_VERSION = 1
RESULT_FILE = "result.json"
_SCORES = ("value", "stderr", "optimum", "gap", "gap_stderr", "score", "episodes")
_COLUMNS = ("run", "env", "observation", "algo", "seed", "steps", "cpu_seconds", *_SCORES)
_MAX_JOBS = 1024


@dataclass(frozen=True)
class Sweep:
    """`runs` has a row for each finished run, and `failures` the cause for each other one."""

    runs: list[dict[str, Any]]
    failures: dict[str, str]
    skipped: int

    def groups(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        """The runs of each env and algorithm, from the least gap to the largest."""
        groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for row in self.runs:
            groups.setdefault((row["env"], row["algo"]), []).append(row)
        return {key: sorted(rows, key=lambda row: row["gap"]) for key, rows in groups.items()}

    def table(self) -> Table:
        def median(rows: list[dict[str, Any]], name: str, digits: int) -> str:
            return number(statistics.median(row[name] for row in rows), digits)

        columns = ("env", "algorithm", "seeds", "median gap", "worst gap", "steps", "CPU s")
        table = [
            (
                *(short_name(env), algo, len(rows)),
                *(median(rows, "gap", 4), number(rows[-1]["gap"], 4)),
                *(median(rows, "steps", 1), median(rows, "cpu_seconds", 3)),
            )
            for (env, algo), rows in self.groups().items()
        ]
        notes = [f"{self.skipped} runs had finished already and were skipped."] * bool(self.skipped)
        notes += [f"{name} failed: {cause}." for name, cause in self.failures.items()]
        return Table("Sweep", columns, table, " ".join(notes))


def sweep(
    plan: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Run `plan` into `out`, on `jobs` local processes or on the Dask cluster at `scheduler`.

    `out` gets a folder for each run, `results.csv` and `report.html`.
    """
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or scheduler, not both")
    processes = whole_number("jobs", 1 if jobs is None else jobs, 1, _MAX_JOBS)
    folder, planned = Path(out).expanduser(), jobs_of(plan)
    _refuse_foreign_summaries(folder)
    failures: dict[str, str] = {}
    rows = {job.name: row for job in planned if (row := _stored_row(job, folder, failures))}
    skipped = len(rows)
    missing = [job for job in planned if job.name not in rows and job.name not in failures]
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler is not None else None
        stack.enter_context(sole_writer(folder))
        report = stack.enter_context(task("sweeping", len(missing)))
        for done, outcome in enumerate(_outcomes(missing, folder, processes, client), 1):
            if outcome.run is not None and outcome.result is not None:
                rows[outcome.job.name] = _store(outcome.job, outcome.run, outcome.result, folder)
            else:
                failures[outcome.job.name] = outcome.failure
            report(done, f"{done} of {len(missing)} runs")
        result = Sweep([rows[job.name] for job in planned if job.name in rows], failures, skipped)
        _write_summaries(result, {job.name: job for job in planned}, folder)
    return result


def _refuse_foreign_summaries(out: Path) -> None:
    table, report = out / "results.csv", out / "report.html"
    header = ",".join(_COLUMNS).encode()
    is_ours = table.is_file() and table.read_bytes().removeprefix(BOM_UTF8).startswith(header)
    for path in (table, report):
        if path.exists() and not is_ours:
            raise InputError(f"{path} was not written by a sweep, and is never overwritten")


def _outcomes(jobs: Sequence[Job], out: Path, processes: int, client: Any) -> Iterator[Outcome]:
    if client is None:
        return on_processes(jobs, out, processes)
    # A run that is begun can be carried on only where its folder is.
    begun = [job for job in jobs if not is_vacant(out / job.name)]
    new = [job for job in jobs if is_vacant(out / job.name)]
    return chain(on_cluster(new, client), on_processes(begun, out, 1))


def _stored_row(job: Job, out: Path, failures: dict[str, str]) -> dict[str, Any] | None:
    """The row of a run that is finished and scored. A folder with another run stops the sweep."""
    folder = out / job.name
    if is_vacant(folder):
        return None
    try:
        run = load(folder).run
    except InputError as error:
        failures[job.name] = str(error)
        return None
    try:
        # A later release may have other recipes, so there only the plan's own settings count.
        same_release = run.record.versions.get("maintenv") == maintenv.__version__
        asked = job.request.settings.as_json() if same_release else job.request.overrides
        replace(job.request, overrides=asked).continuing(run.record)
    except InputError as error:
        raise InputError(f"{folder} holds a run of another plan: {error}") from None
    try:
        result = json.loads((folder / RESULT_FILE).read_bytes())
        if result["format_version"] > RESULT_FORMAT_VERSION:
            failures[job.name] = f"{folder / RESULT_FILE} has a newer format; upgrade maintenv"
            return None
        return _row(job, run, result) if result["episodes"] == job.episodes else None
    except (OSError, ValueError, KeyError, TypeError):  # not scored yet, or it can be done again
        return None


def _store(job: Job, run: Run, result: dict[str, Any], out: Path) -> dict[str, Any]:
    folder = out / job.name
    if is_vacant(folder):  # it was trained on another machine
        staging = out / f".{job.name}.partial"
        run.write(staging)
        shutil.rmtree(folder, ignore_errors=True)  # at most a lock file
        staging.rename(folder)
    stored = {"format_version": RESULT_FORMAT_VERSION, **result}
    write_atomically(folder / RESULT_FILE, json_text(stored, indent=2) + "\n")
    return _row(job, run, result)


def _row(job: Job, run: Run, result: dict[str, Any]) -> dict[str, Any]:
    record = run.record.model_dump()
    known = {**result, **record, "run": job.name, "env": record["env_id"]}
    return {name: known[name] for name in _COLUMNS}


def _write_summaries(result: Sweep, jobs: Mapping[str, Job], out: Path) -> None:
    table = io.StringIO()
    writer = csv.DictWriter(table, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _inert(row[name]) for name in row} for row in result.runs)
    write_atomically(out / "results.csv", table.getvalue())
    medians: dict[str, list[str]] = {}
    for (env_id, _), rows in result.groups().items():
        medians.setdefault(env_id, []).append(rows[len(rows) // 2]["run"])
    comparisons = [
        compare(
            jobs[names[0]].request.make_envs(1),
            {name: out / name for name in names},
            episodes=jobs[names[0]].episodes,
            baselines=False,
        )
        for names in medians.values()
    ]
    write_report(out / "report.html", comparisons, result.table())


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
