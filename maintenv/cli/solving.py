"""`maintenv solve` and `maintenv export`."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..agents import Planner, beyond_the_records, method_options, pomdp_lines, solve, summary_label
from ..config import draw_worded, parse_variation, table_worded
from ..core import (
    InputError,
    Problem,
    Table,
    file_of,
    holder_of,
    id_of,
    new_figure,
    number,
    task,
    title_of,
    write_atomically,
)
from .inputs import Setup, check_writable, env_from, options_from, setup_from
from .output import Answer, bullets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")

_QUICKLY = {"refine": False, "time_limit": 0.4}


def solve_env(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    method: str | None,
    options: list[str] | None,
    vary: str | None,
    plot: Path | None,
    uncertainty: bool = False,
    report: Path | None = None,
) -> Answer:
    check_plot(plot)
    check_writable(report, ".html", ".htm")
    if vary is not None and (uncertainty or report):
        raise InputError("--vary goes with neither --uncertainty nor --report")
    solver = partial(_solved, method=method, options=options_from(options))
    if vary is not None:
        key, settings = parse_variation(vary)
        setups = [setup_from(name, config, sets, **{key: setting}) for setting in settings]
        return _variation(setups, key, solver, plot)
    setup = setup_from(name, config, sets)
    holder, worded = holder_of(setup.env), setup.wording
    planner = solver(holder)
    tables = [table_worded(table, worded) for table in planner.tables()]
    objective = worded(str(planner.objective))
    if plot:
        save_plot(partial(draw_worded, planner.plot, worded), plot)
    headline = (
        f"{title_of(holder)}, method {planner.method}\n"
        f"Value: {number(planner.value, 8)} ({objective})\n{planner.guarantee()}"
    )
    data = {"env": id_of(holder), "objective": objective, **_fields(planner)}
    data |= {"policy": [vars(table) for table in tables], "params": holder.params.as_shown()}
    notes = [*beyond_the_records(planner, setup.fit), *setup.notes]
    how_sure = []
    if uncertainty or (report and setup.fit):
        from ..evaluation import uncertainty_of

        solve_again = partial(_solved_again, planner, options_from(options))
        try:
            spread = uncertainty_of(planner, setup.fit, solve_again)
            data |= {"uncertainty": spread.intervals, "regret": spread.regret}
            how_sure.append(table_worded(spread.table(planner), worded))
        except InputError as error:
            if uncertainty:
                raise
            notes.append(f"How sure this is cannot be told: {error}.")
    if report:
        from ..evaluation import write_policy_page

        write_policy_page(report, title_of(holder), planner, setup.fit, how_sure, notes, worded)
    blocks: list[Table | str] = [headline, *tables, *how_sure, *_noted(notes)]
    blocks += [*_written(plot), *_written(report)]
    return Answer(data | {"notes": notes}, blocks)


def _solved_again(planner: Planner, options: dict[str, Any], problem: Problem[Any]) -> Planner:
    """One of many solves, so it skips what only a lone one can afford."""
    known = method_options(problem)[planner.method]
    quick = {name: value for name, value in _QUICKLY.items() if name in known}
    return solve(problem, planner.method, **(options | quick))


def _solved(env: Any, method: str | None, options: dict[str, Any]) -> Planner:
    for reserved in options.keys() & {"env", "method"}:
        raise InputError(f"--option: {reserved} is not an option of a method")
    with task("solving", None):
        return solve(env, method, **options)


def _fields(planner: Planner) -> dict[str, Any]:
    names = ("method", "value", "lower", "upper", "certified", "converged", "refinement_error")
    return {name: getattr(planner, name) for name in (*names, "note")} | {
        "summary": planner.summary()
    }


def _variation(
    setups: list[Setup], key: str, solver: Callable[[Any], Planner], plot: Path | None
) -> Answer:
    holder, worded, fit_notes = holder_of(setups[0].env), setups[0].wording, setups[0].notes
    field = type(holder.params).model_fields.get(key)
    if field is None:
        raise InputError(f"--vary: {key} is not a parameter of the problem")
    settings = [holder_of(setup.env).params.as_json()[key] for setup in setups]
    results: list[dict[str, Any]] = []
    with task(f"varying {key}", len(settings)) as report:
        for setting in settings:
            planner = solver(setups.pop(0).env)  # dropped as we go: a solved env can be large
            results.append({key: setting, **_fields(planner)})
            report(len(results), "")
    names = list(dict.fromkeys(name for result in results for name in result["summary"]))
    if plot:
        from ..evaluation import draw_variation

        extra: Any = field.json_schema_extra or {}
        label = key.replace("_", " ") + (f" ({extra['unit']})" if extra.get("unit") else "")
        series = {f"value ({planner.objective.unit})": [result["value"] for result in results]}
        for name in names:
            series[summary_label(holder, name)] = [each["summary"].get(name) for each in results]
        draw = partial(draw_variation, label=label, settings=settings, series=series)
        save_plot(partial(draw_worded, draw, worded), plot)
    rows = [
        (_cell(result[key]), result["value"], *map(result["summary"].get, names))
        for result in results
    ]
    best = max(results, key=lambda result: result["value"])[key]
    notes = [f"The value is highest at {key} = {json.dumps(best)}."]
    notes += dict.fromkeys(result["note"] for result in results if result["note"])
    columns = (key, "value", *(name.replace("_", " ") for name in names))
    table = Table(f"{title_of(holder)}: {planner.objective}", columns, rows, " ".join(notes))
    data = {"env": id_of(holder), "vary": key, "best": best, "results": results, "notes": fit_notes}
    return Answer(data, [table_worded(table, worded), *_noted(fit_notes), *_written(plot)])


def _cell(setting: Any) -> str | float:
    return setting if type(setting) in (int, float, str) else json.dumps(setting)


def check_plot(plot: Path | None) -> None:
    check_writable(plot, *(f".{kind}" for kind in _PLOT_FORMATS))
    if plot and plot.suffix[1:].lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot: {plot} should end in one of .{', .'.join(_PLOT_FORMATS)}")


def save_plot(draw: Callable[[Figure], None], path: Path) -> None:
    content = io.BytesIO()
    with new_figure(9.0, 4.5) as figure:
        draw(figure)
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=130)
    write_atomically(path, content.getvalue())


def _noted(notes: list[str]) -> list[str]:
    return ["", *bullets(notes)] if notes else []


def _written(path: Path | None) -> list[str]:
    return [f"\nWrote {path}"] if path else []


def export_env(name: str, config: Path | None, sets: list[str] | None, file: Path) -> Answer:
    check_writable(file, ".pomdp")
    holder = holder_of(env_from(name, config, sets))
    source = file_of(id_of(holder) or "", dict(holder.params))
    if source and file.exists() and Path(source).expanduser().resolve() == file.resolve():
        raise InputError(f"{file} is the model's own file; name another")
    write_atomically(file, "".join(f"{line}\n" for line in pomdp_lines(holder)))
    return Answer({"env": id_of(holder), "file": str(file)}, [f"Wrote {file}"])
