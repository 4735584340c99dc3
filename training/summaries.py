"""What a sweep ends with: its rows, as a table, as results.csv and as report.html."""

import csv
import io
import statistics
from codecs import BOM_UTF8
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from maintenv.core import InputError, Table, number, write_atomically
from maintenv.evaluation import compare, write_report

from .ids import unique_name
from .plan import Job

Row = dict[str, Any]

_FIRST_COLUMNS = (
    *("run", "env", "observation", "algo", "seed", "steps", "cpu_seconds"),
    *("value", "stderr", "optimum", "gap", "gap_stderr", "score", "episodes"),
)  # every version of results.csv starts with these
COLUMNS = (*_FIRST_COLUMNS, "relative_gap")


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
            *("median relative gap", "median gap", "worst gap", "steps", "CPU s"),
        )
        lines = [
            (
                unique_name(env_id),
                algo,
                len(rows),
                _median(rows, "relative_gap", digits=3),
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


def write_summaries(result: Sweep, jobs: Mapping[str, Job], out: Path) -> None:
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
