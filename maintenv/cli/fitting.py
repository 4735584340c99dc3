"""`maintenv fit` and `maintenv backtest`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..config import FitTable, parse_assignments
from ..core import InputError, Table, number, task, write_atomically
from ..records import Fit, fit
from ..records.estimation import kind_called
from ..records.fitting.kind import Kind
from ..records.result import after_earlier
from .inputs import check_new, check_writable, columns_from, config_from, options_from
from .output import Answer, bullets
from .solving import check_plot, save_plot


def fit_records(
    kind: str,
    file: Path,
    columns: list[str] | None,
    config: Path | None,
    sets: list[str] | None,
    options: list[str] | None,
    out: Path | None,
    plot: Path | None,
    problem: str | None = None,
) -> Answer:
    check_plot(plot)
    check_new(out, ".toml")
    named = columns_from(columns)
    problem = problem or ("Asset" if "group" in named else None)
    chosen, settings, params, earlier = _request(kind, problem, config, sets, options)
    with task("fitting", None):
        result = fit(kind, file, named, params, problem=problem, **settings)
    result = after_earlier(result, None if chosen.other_laws else earlier)
    text = result.config() if out else ""
    if plot:
        save_plot(result.plot, plot)
    if out:
        check_new(out, ".toml")  # again, since a large fit takes a while
        write_atomically(out, text)
    written = [f"Wrote {path}" for path in (out, plot) if path]
    blocks = ["", *bullets(result.notes), *([""] if written else []), *written]
    return Answer(result.as_json(), [*bullets(result.read), _table(result), *blocks])


def backtest_records(
    kind: str,
    file: Path,
    columns: list[str] | None,
    config: Path | None,
    sets: list[str] | None,
    options: list[str] | None,
    problem: str,
    folds: int,
    report: Path | None,
) -> Answer:
    from ..evaluation import backtest, write_backtest_page

    check_writable(report, ".html", ".htm")
    _, settings, params, earlier = _request(kind, problem, config, sets, options)
    named = columns_from(columns)
    if earlier and earlier.kind == kind.strip().lower():  # so the table is read as it was then
        unit = {"time_unit": earlier.time_unit} if earlier.time_unit else {}
        named, settings = earlier.columns | named, earlier.options | unit | settings
    result = backtest(kind, file, named, params, folds=folds, problem=problem, **settings)
    if report:
        write_backtest_page(report, result)
    written = [f"\nWrote {report}"] if report else []
    blocks: list[Table | str] = [
        *bullets(result.read),
        result.table(),
        "",
        *bullets(result.notes),
        *written,
    ]
    return Answer(result.as_json(), blocks)


def _request(
    kind: str,
    problem: str | None,
    config: Path | None,
    sets: list[str] | None,
    options: list[str] | None,
) -> tuple[Kind, dict[str, Any], dict[str, Any], FitTable | None]:
    """The kind, its options, the given parameters, and the fit that their config remembers."""
    chosen, settings = kind_called(kind, problem), options_from(options)
    chosen.options.parse(settings, "option")  # so that none is taken for an argument of `fit`
    for name in parse_assignments(sets or [], "--set").keys() & chosen.fitted:
        raise InputError(f"--set: {name} is what this kind of records fits, so it cannot be set")
    params, earlier = config_from(config, sets)
    if earlier:  # what is still the paper's there was never given, and a refit replaces its own
        dropped = {*earlier.defaults_in(params, chosen.params), *chosen.fitted}
        dropped |= set(earlier.fitted if chosen.other_laws else ()) - set(earlier.given)
        params = {name: value for name, value in params.items() if name not in dropped}
    return chosen, settings, params, earlier


def _table(result: Fit) -> Table:
    rows = [
        row
        for name, ends in result.intervals.items()
        for row in _rows(name, result.params[name], ends)
    ]
    words = [
        f"{name} is {value}" for name, value in result.params.items() if isinstance(value, str)
    ]
    remark = "; ".join([*words, f"log likelihood {number(result.log_likelihood, 8)}"])
    columns = ("parameter", "estimate", "95% from", "to")
    return Table(f"{result.env}, fitted to {result.kind} records", columns, rows, remark)


def _rows(name: str, value: Any, ends: Any) -> Iterator[tuple[str, ...]]:
    """A row for each number, but for those that the model fixes at 0."""
    if isinstance(value, dict):  # a group
        for key in ends:
            yield from _rows(f"{value['name']}: {key}", value[key], ends[key])
    elif isinstance(value, list):
        for index, (item, item_ends) in enumerate(zip(value, ends, strict=True)):
            yield from _rows(f"{name}[{index}]", item, item_ends)
    elif ends[0] < ends[1]:
        yield name, *(number(each, 6) for each in (value, *ends))
