"""`advise`: from each asset's log to what should be done now."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from maintenv.core import InputError, Problem, number

from ..base import EnvOrId, Planner, problem_of
from ..toolkit import default_planner, refuse_ranges, toolkit_of
from .result import Advice

if TYPE_CHECKING:
    from maintenv.config import FitTable
    from maintenv.records import Fit
    from maintenv.records.reading import Source

    from .adviser import Adviser


def advise(
    env: EnvOrId,
    log: Source,
    columns: Mapping[str, str] | None = None,
    *,
    fit: Fit | FitTable | str | os.PathLike[str] | None = None,
    **options: Any,
) -> Advice:
    """Replay each asset's log through the env's belief update, and ask the planner what to do.

    Args:
        env: An env, a vector env or an id. It gives the problem and its parameters.
        log: The path of a CSV, TSV or Excel file; a data frame; or a dict of columns. An asset's
            last row is now.
        columns: For each role, the name of its column, unless that is the role's own name.
        fit: The fit that the parameters come from, or the path of its config. The log is then read
            with its unit of time, its columns and its options, and its warning is repeated.
        **options: Those of the table, such as `time_unit="week"`.

    Returns:
        For each asset, the action, the belief, and what each other action would lose.

    Raises:
        InputError: If the log cannot be read or is ambiguous, or the model says that it is
            impossible. The message names the asset and the line.
    """
    # Imported here, since scoring and training have no use for the readers of tables.
    from maintenv.config.faults import blaming
    from maintenv.records.reading import note_absent_roles, source_name

    from .reading import check_time_unit, fit_table_of, read_log

    problem = problem_of(env)
    refuse_ranges(problem, "advice")
    table = fit_table_of(fit)
    adviser_type, sheet = read_log(adviser_of(problem).forms(problem), log, columns, options, table)
    with blaming(source_name(log)):
        adviser = adviser_type(problem, sheet)
        check_time_unit(adviser.timeline, table)
    note_absent_roles(sheet, adviser_type.roles)
    planner = default_planner(adviser.problem)
    assets = adviser.advise(planner)
    if unit := adviser.timeline.unit:
        in_unit = f"{unit}s"
        assets = [
            replace(each, advice=each.advice.replace("time units", in_unit)) for each in assets
        ]
    notes = sheet.notes + ([planner.note] if planner.note else [])
    notes += table.notes(problem.params) if table else []
    notes += beyond_the_records(planner, table)
    read = adviser.overview().lines()
    return Advice(assets, problem.action_names, notes, adviser.observations, read, sheet.note_lines)


def adviser_of(problem: Problem[Any]) -> type[Adviser[Any]]:
    """The class that reads the problem's logs."""
    name = toolkit_of(problem).adviser
    if name is None:
        raise InputError(f"{type(problem).__name__} cannot advise: {toolkit_of(problem).no_advice}")
    adviser_type: type[Adviser[Any]] = pkgutil.resolve_name(name)
    return adviser_type


def beyond_the_records(planner: Planner, table: FitTable | None) -> list[str]:
    """A warning where the best age to replace at is one that no unit of the records has reached."""
    if table is None or table.kind != "lives" or table.oldest is None:
        return []
    age = planner.summary().get("replace_at")
    if not isinstance(age, float) or age <= table.oldest:
        return []
    return [
        f"Warning: replacing at the age of {number(age, 5)} lies beyond the oldest record, which "
        f"is {number(table.oldest, 5)}. There the advice rests on the shape of the law alone."
    ]
