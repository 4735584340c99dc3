"""`maintenv solve` and `maintenv export`."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..agents import Planner, pomdp_lines, solve, summary_label
from ..config import parse_variation
from ..core import (
    InputError,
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
from .inputs import check_writable, env_from, options_from
from .output import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def solve_env(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    method: str | None,
    options: list[str] | None,
    vary: str | None,
    plot: Path | None,
) -> Answer:
    check_plot(plot)
    solver = partial(_solved, method=method, options=options_from(options))
    if vary is not None:
        key, settings = parse_variation(vary)
        envs = [env_from(name, config, sets, **{key: setting}) for setting in settings]
        return _variation(envs, key, solver, plot)
    holder = holder_of(env_from(name, config, sets))
    planner = solver(holder)
    tables = planner.tables()
    if plot:
        save_plot(planner.plot, plot)
    headline = (
        f"{title_of(holder)}, method {planner.method}\n"
        f"Value: {number(planner.value, 8)} ({planner.objective})\n{planner.guarantee()}"
    )
    data = {"env": id_of(holder), "objective": str(planner.objective), **_fields(planner)}
    data |= {"policy": [vars(table) for table in tables], "params": holder.params.as_shown()}
    return Answer(data, [headline, *tables, *_written(plot)])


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
    envs: list[Any], key: str, solver: Callable[[Any], Planner], plot: Path | None
) -> Answer:
    holder = holder_of(envs[0])
    field = type(holder.params).model_fields.get(key)
    if field is None:
        raise InputError(f"--vary: {key} is not a parameter of the problem")
    settings = [holder_of(env).params.as_json()[key] for env in envs]
    results: list[dict[str, Any]] = []
    with task(f"varying {key}", len(settings)) as report:
        for setting in settings:
            planner = solver(envs.pop(0))  # dropped as we go, since a solved env can be large
            results.append({key: setting, **_fields(planner)})
            report(len(results), "")
    names = list(dict.fromkeys(name for result in results for name in result["summary"]))
    if plot:
        from ..evaluation import draw_variation

        extra: Any = field.json_schema_extra or {}
        label = key.replace("_", " ") + (f" ({extra['unit']})" if extra.get("unit") else "")
        series = {f"optimum ({planner.objective.unit})": [result["value"] for result in results]}
        for name in names:
            series[summary_label(holder, name)] = [each["summary"].get(name) for each in results]
        save_plot(partial(draw_variation, label=label, settings=settings, series=series), plot)
    rows = [
        (_cell(result[key]), result["value"], *map(result["summary"].get, names))
        for result in results
    ]
    best = max(results, key=lambda result: result["value"])[key]
    notes = [f"The value is highest at {key} = {json.dumps(best)}."]
    notes += dict.fromkeys(result["note"] for result in results if result["note"])
    columns = (key, "value", *(name.replace("_", " ") for name in names))
    table = Table(f"{title_of(holder)}: {planner.objective}", columns, rows, " ".join(notes))
    data = {"env": id_of(holder), "vary": key, "best": best, "results": results}
    return Answer(data, [table, *_written(plot)])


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
