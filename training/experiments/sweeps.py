"""Train and score every run of a plan. A second call does only what is still missing."""

from __future__ import annotations

import csv
import io
import json
import shutil
import statistics
from codecs import BOM_UTF8
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import maintenv
from maintenv.agents import Run, RunRecord, load
from maintenv.core import (
    InputError,
    Table,
    json_text,
    number,
    retry_while_held,
    write_atomically,
)
from maintenv.evaluation import compare, shown_share, write_report

from ..runs.folders import is_vacant
from ..runs.request import chosen_settings, unique_name
from .loop import Outcome, Workers
from .plan import SweepJob, jobs_of

RESULT_FORMAT_VERSION = 1
RESULT_FILE = "result.json"

Row = dict[str, Any]

_FIRST_COLUMNS = (
    *("run", "env", "observation", "algo", "seed", "steps", "cpu_seconds"),
    *("value", "stderr", "optimum", "gap", "gap_stderr", "score", "episodes"),
)  # every version of results.csv starts with these
COLUMNS = (*_FIRST_COLUMNS, "relative_gap", "gap_share")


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
    workers = Workers(jobs, scheduler)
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

    def store(outcome: Outcome) -> None:
        assert outcome.run is not None and outcome.result is not None
        rows[outcome.job.name] = _store(outcome.job, outcome.run, outcome.result, folder)

    with workers.writing_to(folder):
        failures |= workers.do_all("sweeping", missing, store)
        result = Sweep([rows[job.name] for job in planned if job.name in rows], failures, skipped)
        write_summaries(result, {job.name: job for job in planned}, folder)
    return result


def _check_budget(job: SweepJob) -> None:
    try:
        job.request.check_budget()
    except InputError as error:
        raise InputError(f"{job.name}: {error}") from None


def _stored_row(job: SweepJob, folder: Path, failures: dict[str, str]) -> Row | None:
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
        if "gap_share" not in result:  # 0.1 stored no relative gap, and 0.2 one on another scale
            fresh = job.score(run)
            result |= {name: fresh.get(name) for name in ("relative_gap", "gap_share")}
        return _row(job, run, result)
    except (OSError, ValueError, KeyError, TypeError):  # not scored yet, or it can be done again
        return None


def _refuse_another_plans_run(job: SweepJob, record: RunRecord, folder: Path) -> None:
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


def _store(job: SweepJob, run: Run, result: dict[str, Any], out: Path) -> Row:
    folder = out / job.name
    if is_vacant(folder):  # it was trained on another machine, and must appear whole
        staging = out / f".{job.name}.partial"
        run.write(staging)
        shutil.rmtree(folder, ignore_errors=True)
        retry_while_held(lambda: staging.rename(folder))
    stored = {"format_version": RESULT_FORMAT_VERSION, **result}
    write_atomically(folder / RESULT_FILE, json_text(stored, indent=2) + "\n")
    return _row(job, run, result)


def _row(job: SweepJob, run: Run, result: dict[str, Any]) -> Row:
    record = run.record.model_dump()
    env = job.file or record["env_id"]
    known = {"relative_gap": None, **result, **record, "run": job.name, "env": env}
    return {name: known[name] for name in COLUMNS}


@dataclass(frozen=True)
class Sweep:
    """The outcome of `sweep`.

    Attributes:
        runs: A row for each finished run, in the plan's order, with the columns of results.csv
            as its keys.
        failures: For each other run, by its name, the reason why it has no row.
        skipped: How many runs an earlier call had finished already.
    """

    runs: list[dict[str, Any]]
    failures: dict[str, str]
    skipped: int

    def groups(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        """Gather the runs that differ only in their seed.

        Returns:
            For each id and algorithm, its rows from the least gap to the largest.
        """
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self.runs:
            groups.setdefault((row["env"], row["algo"]), []).append(row)
        return {key: sorted(rows, key=lambda row: row["gap"]) for key, rows in groups.items()}

    def table(self) -> Table:
        """Sum up the sweep as the command line prints it.

        Returns:
            A line for each id and algorithm, with medians over its seeds. The note names the
            runs that failed.
        """
        columns = (
            *("env", "algorithm", "seeds"),
            *("median relative gap", "gap share", "median gap", "worst gap", "steps", "CPU s"),
        )
        lines = [
            (
                unique_name(env_id),
                algo,
                len(rows),
                _median(rows, "relative_gap", digits=3),
                shown_share(rows[len(rows) // 2].get("gap_share")),
                _median(rows, "gap", digits=4),
                number(rows[-1]["gap"], 4),
                _median(rows, "steps", digits=1),
                _median(rows, "cpu_seconds", digits=3),
            )
            for (env_id, algo), rows in self.groups().items()
        ]
        notes = [f"{name} failed: {cause}." for name, cause in self.failures.items()]
        if self.skipped:
            notes.insert(0, f"{self.skipped} runs had finished already and were skipped.")
        return Table("Sweep", columns, lines, " ".join(notes))


def _median(rows: list[Row], column: str, digits: int) -> str | None:
    values: list[Any] = [row.get(column) for row in rows]
    return None if None in values else number(statistics.median(values), digits)


def refuse_foreign_summaries(out: Path) -> None:
    """A report is ours if our table stands beside it, since the table is written first."""
    table, report = out / "results.csv", out / "report.html"
    header = ",".join(_FIRST_COLUMNS).encode()
    is_ours = table.is_file() and table.read_bytes().removeprefix(BOM_UTF8).startswith(header)
    for path in (table, report):
        if path.exists() and not is_ours:
            raise InputError(f"{path} was not written by a sweep, and is never overwritten")


def write_summaries(result: Sweep, jobs: Mapping[str, SweepJob], out: Path) -> None:
    """Write results.csv, and report.html on the median run of each id and algorithm."""
    table = io.StringIO()
    writer = csv.DictWriter(table, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _inert(row[name]) for name in row} for row in result.runs)
    write_atomically(out / "results.csv", table.getvalue())

    median_runs: dict[str, list[str]] = {}
    for (env_id, _), rows in result.groups().items():
        median_runs.setdefault(env_id, []).append(rows[len(rows) // 2]["run"])
    comparisons = []
    for names in median_runs.values():
        job = jobs[names[0]]
        agents = {name: out / name for name in names}
        env = job.request.make_envs(1)
        comparisons.append(compare(env, agents, episodes=job.episodes, baselines=False))
    write_report(out / "report.html", comparisons, result.table())


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
