"""`advise`: from each asset's log to what should be done now."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from maintenv.core import InputError, Problem

from ..base import EnvOrId, problem_of
from ..toolkit import default_planner, refuse_ranges, toolkit_of
from .result import Advice

if TYPE_CHECKING:
    from maintenv.records.reading import Source

    from .adviser import Adviser


def advise(
    env: EnvOrId, log: Source, columns: Mapping[str, str] | None = None, **options: Any
) -> Advice:
    """Replay each asset's log through the env's belief update, and ask the planner what to do.

    Args:
        env: An env, a vector env or an id. It gives the problem and its parameters.
        log: The path of a CSV, TSV or Excel file; a data frame; or a dict of columns. An asset's
            last row is now.
        columns: For each role, the name of its column, unless that is the role's own name.
        **options: Those of the table, such as `time_unit="week"`.

    Returns:
        For each asset, the action, the belief, and what each other action would lose.

    Raises:
        InputError: If the log cannot be read or is ambiguous, or the model says that it is
            impossible. The message names the asset and the line.
    """
    # Imported here, since scoring and training have no use for the readers of tables.
    from maintenv.config.faults import blaming
    from maintenv.records.reading import read_sheet, source_name

    problem = problem_of(env)
    refuse_ranges(problem, "advice")
    adviser_type = adviser_of(problem)
    parsed = adviser_type.options.parse(options, "option")
    with blaming(source_name(log)):
        sheet = read_sheet(log, adviser_type.roles, columns, parsed)
        adviser = adviser_type(problem, sheet)
    planner = default_planner(adviser.problem)
    assets = adviser.advise(planner)
    notes = sheet.notes + ([planner.note] if planner.note else [])
    return Advice(assets, problem.action_names, notes, adviser.observations)


def adviser_of(problem: Problem[Any]) -> type[Adviser[Any]]:
    """The class that reads the problem's logs."""
    name = toolkit_of(problem).adviser
    if name is None:
        raise InputError(f"{type(problem).__name__} has no form of log, so it cannot advise")
    adviser_type: type[Adviser[Any]] = pkgutil.resolve_name(name)
    return adviser_type
