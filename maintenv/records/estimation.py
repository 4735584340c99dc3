"""`fit`: from a table to a problem's parameters."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from .._errors import InputError, brief, unknown_name
from .._registry import resolve_id
from ..config import FitTable, normalise_keys
from ..config.faults import blaming
from ..core import Params
from ..envs.asset import Treatment
from .fitting.for_asset import ASSET_KINDS
from .fitting.kind import Estimate, Kind
from .fitting.lives import LIVES
from .fitting.monitoring import MONITORING
from .fitting.signals import SIGNALS
from .fitting.states import STATES
from .fitting.wear import WEAR
from .groups import fit_groups
from .reading import Sheet, Source, note_absent_roles, read_sheet, source_name
from .result import MISFIT, Fit

KINDS = {
    "wear": WEAR,
    "states": STATES,
    "lives": LIVES,
    "monitoring": MONITORING,
    "signals": SIGNALS,
}
_NEEDED_BY_THE_FIT = ("period", "life_distribution")
_FEW_EVENTS = 30  # with fewer, a check of fit misses all but gross faults


class _Work(Params):
    treatments: tuple[Treatment, ...] = ()


def kind_called(name: str, problem: str | None = None) -> Kind:
    """The kind of records, as it is fitted for `problem`."""
    key = str(name).strip().lower()
    if key not in KINDS:
        raise unknown_name("kind of records", name, KINDS)
    takers = [KINDS[key], *([ASSET_KINDS[key]] if key in ASSET_KINDS else [])]
    wanted = resolve_id(problem or KINDS[key].env)
    wanted = resolve_id("Asset") if wanted == resolve_id("Portfolio") else wanted
    for kind in takers:
        if resolve_id(kind.env) == wanted:
            return kind
    names = " or ".join(kind.env for kind in takers)
    raise InputError(f"{key} records are fitted for {names}, and not for {brief(problem)}")


def fit(
    kind: str,
    records: Source,
    columns: Mapping[str, str] | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    problem: str | None = None,
    **options: Any,
) -> Fit:
    """Fit a problem's parameters to records, by maximum likelihood.

    Args:
        kind: "wear", "states", "lives", "monitoring" or "signals".
        records: The path of a CSV, TSV or Excel file; a data frame; or a dict of columns. For
            "lives", a plain list of the ages at failure will do too.
        columns: For each role, the name of its column, unless that is the role's own name.
        params: Other parameters of the problem, such as your costs, which go into the config.
            "signals" needs `components` and `failure_level`. A fitted value replaces one that
            is given, and a note says so.
        problem: "Asset" makes the records the law of wear of an asset. By default they go to the
            paper's problem that takes them. With a column `group`, each group gets a law of its
            own, as a kind of a `Portfolio`.
        **options: Those of the table, such as `time_unit="hour"`, and of the kind, such as
            `bands=[60, 70, 80]`.

    Returns:
        The estimates, with their 95% intervals and notes.

    Raises:
        InputError: If the table cannot be read or is ambiguous, if the model says that it is
            impossible, or if it cannot identify a parameter.
    """
    has_groups = "group" in map(str.lower, map(str, columns or {}))
    chosen = kind_called(kind, problem or ("Asset" if has_groups else None))
    parsed = chosen.options.parse(options, "option")
    asked = normalise_keys(params or {}, "params")
    _given(chosen, asked)  # a bad one is refused before any reading
    with blaming(source_name(records)):
        sheet = read_sheet(records, chosen.roles, columns, parsed)
    fit_part = partial(fit_sheet, kind, chosen)
    if "group" in sheet:
        return fit_groups(fit_part, sheet, asked, source_name(records))
    return fit_part(sheet, asked, source_name(records))


def _given(
    chosen: Kind, asked: Mapping[str, Any], fitted: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The user's parameters, checked. Those of a problem with several laws need the `fitted`."""
    given = {name: value for name, value in asked.items() if name not in chosen.fitted}
    if chosen.other_laws and fitted is None:
        early = {name: given[name] for name in given if name in _NEEDED_BY_THE_FIT}
        work = (
            _Work.parse({"treatments": given["treatments"]}).as_json()
            if "treatments" in given
            else {}
        )
        return given | work | _given(chosen, early, {})
    checked = chosen.params.parse({**given, **(fitted or {})}).as_json()
    return {name: checked[name] for name in given}


def fit_sheet(kind: str, chosen: Kind, sheet: Sheet, asked: Mapping[str, Any], source: str) -> Fit:
    """`fit`, for a table that has been read. `source` is what messages call it."""
    given = _given(chosen, asked)
    with blaming(source):
        try:
            estimate = chosen.estimate(sheet, given)
        except InputError as error:
            # Too little may be left because of what was left out.
            left_out = [note for note in sheet.notes if note.startswith("Left out")]
            if "cannot identify" not in str(error) or not left_out:
                raise
            raise InputError(f"{error}. {' '.join(left_out)}") from None
    implied = {}
    if chosen.other_laws:
        given, implied = _given(chosen, asked, estimate.values), dict(estimate.implied)
    note_absent_roles(sheet, chosen.roles)
    if replaced := [name for name in estimate.values if name in asked.keys() - given.keys()]:
        sheet.notes.append(f"The fit replaces what you gave for {', '.join(replaced)}.")
    unit = f"the unit of the column {brief(sheet.headings['time'])}"
    if estimate.time_unit:
        unit = f"{estimate.time_unit}s"
    unit_note = f"Rates and times are in {unit}. The problem's other parameters need that unit too."
    kind = kind.strip().lower()
    return Fit(
        kind=kind,
        env=resolve_id(chosen.env),
        params=implied | given | estimate.values,
        intervals=estimate.intervals,
        log_likelihood=estimate.log_likelihood,
        time_unit=estimate.time_unit,
        fits_well=not any(estimate.faults),
        notes=[*sheet.notes, unit_note, _verdict(estimate)],
        read=estimate.overview.lines(),
        note_lines=sheet.note_lines,
        _kind=chosen,
        _estimate=estimate,
        _table=_fit_table(kind, sheet, estimate, given),
    )


def _fit_table(kind: str, sheet: Sheet, estimate: Estimate, given: Mapping[str, Any]) -> FitTable:
    options = sheet.options.model_dump(mode="json", exclude_defaults=True, exclude={"time_unit"})
    roles = sheet.headings.keys() - ({"time", kind.removesuffix("s")} if sheet.is_wide else set())
    return FitTable.model_validate(
        {
            "kind": kind,
            "time_unit": estimate.time_unit,
            "columns": {role: sheet.headings[role] for role in sorted(roles)},
            "options": options | sheet.settled,
            "fitted": [*estimate.values, *(name for name in estimate.implied if name not in given)],
            "given": [name for name in given if name not in estimate.values],
            "oldest": estimate.oldest,
            "covariance": estimate.covariance,
            "curve": estimate.curve,
            "warning": _verdict(estimate) if any(estimate.faults) else None,
        }
    )


def _verdict(estimate: Estimate) -> str:
    if faults := [fault for fault in estimate.faults if fault]:
        return (
            f"{MISFIT} {' '.join(faults)} So the intervals are too sure, and the policy that is "
            "optimal for this model may do worse than a plain rule, such as replacing at a set age."
        )
    verdict = f"The check of fit found nothing amiss in {estimate.checked}."
    if estimate.events < _FEW_EVENTS:
        verdict += " With so few records, it could have found only a gross fault."
    return verdict
