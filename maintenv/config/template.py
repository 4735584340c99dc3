"""Describing a problem's parameters, as rows of a table or as a TOML config to start from."""

import json
import re
import textwrap
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .fit_table import FitTable
from .time_units import in_time_unit

if TYPE_CHECKING:
    from ..core import Params

_WIDTH = 100
_LONG_LIST = 12  # more numbers than this share their lines
_INDENT = "    "


class ParameterRow(NamedTuple):
    """One parameter, as `maintenv list` shows it.

    Attributes:
        name: Its key.
        value: Its value as JSON, which `--set` takes back.
        unit: Its unit, or "" if it has none.
        symbol: The paper's symbol for it, or "".
        description: What it means.
    """

    name: str
    value: str
    unit: str
    symbol: str
    description: str


def describe_parameters(params: "Params") -> list[ParameterRow]:
    """Describe each parameter of a problem.

    Args:
        params: The parameters, as in `env.unwrapped.params`.

    Returns:
        A row for each parameter, in the order of declaration, with its value in `params`.
    """
    values = params.as_shown()
    rows = []
    for name in values:
        field = type(params).model_fields[name]
        notes = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        unit, symbol = (str(notes.get(key, "")) for key in ("unit", "symbol"))
        value = json.dumps(_without_idle_decimals(values[name]), ensure_ascii=False)
        rows.append(ParameterRow(name, value, unit, symbol, field.description or ""))
    return rows


def config_template(title: str, params: "Params", remarks: Mapping[str, str] | None = None) -> str:
    """Write parameters as a commented TOML config, which `read_config` reads back.

    TOML has no null, so a key whose value is None is commented out, or left out of its table.

    Args:
        title: The comment at the top.
        params: The parameters, as in `env.unwrapped.params`.
        remarks: A further comment for some parameters, such as where the value comes from.

    Returns:
        The text of the file, with each parameter's meaning and unit above its value.
    """
    return _config_text(title, describe_parameters(params), remarks or {})


def fitted_config(
    env_id: str,
    params: "Params",
    fit: FitTable,
    remarks: Mapping[str, str],
    left_out: Collection[str] = (),
) -> str:
    """Write fitted parameters as a config, with the origin of each and the table `[fit]`.

    Args:
        env_id: The id that takes the parameters.
        params: All of them.
        fit: How they were fitted.
        remarks: The origin of each fitted value, such as "FITTED, with the 95% interval 1 to 2".
        left_out: The parameters that have no place in this config.
    """
    papers = params.papers_values()
    origins = dict.fromkeys(type(params).model_fields, "NOT GIVEN")
    origins |= dict.fromkeys(papers, "PAPER'S VALUE: not from your records")
    has_papers = papers.keys() - {*left_out, *fit.fitted, *fit.given}
    to_do = "replace the paper's values with your own" if has_papers else "fill in any missing cost"
    for earlier in fit.earlier:
        origins |= dict.fromkeys(earlier.fitted, f"FITTED earlier, to {earlier.kind} records")
    origins |= dict.fromkeys(fit.given, "GIVEN by you")
    title = (
        f"{env_id}, fitted to {fit.kind} records. Fitted values count time in {fit.unit_name}. "
        f"Give every other time and rate in that unit too, and {to_do}. {' '.join(fit.warnings)}"
    )
    rows = [
        row._replace(unit=in_time_unit(row.unit, fit.time_unit))
        for row in describe_parameters(params)
        if row.name not in left_out
    ]
    blocks = [
        _config_text(title, rows, origins | dict(remarks)),
        _comment("How this config was fitted. Every parameter belongs above this table.")
        + _fit_text("[fit]", fit),
        *(_fit_text("[[fit.earlier]]", earlier) for earlier in fit.earlier),
    ]
    return "\n".join(blocks)


def _config_text(title: str, rows: list[ParameterRow], remarks: Mapping[str, str]) -> str:
    blocks = [_comment(title)]
    for row in rows:
        facts = "; ".join(filter(None, (row.unit, row.symbol and f"symbol {row.symbol}")))
        comment = _comment(f"{row.description} ({facts})" if facts else row.description)
        comment += _comment(remarks.get(row.name, ""))
        blocks.append(comment + _assignments(_key(row.name), json.loads(row.value)))
    return "\n".join(filter(None, blocks))


def _fit_text(header: str, fit: FitTable) -> str:
    values = fit.model_dump(mode="json", exclude={"earlier"}, exclude_none=True)
    return f"{header}\n" + "".join(_assignments(key, value) for key, value in values.items())


def _without_idle_decimals(value: Any) -> Any:
    """`value` with 100 for 100.0."""
    if isinstance(value, list):
        return [_without_idle_decimals(item) for item in value]
    if isinstance(value, dict):
        return {key: _without_idle_decimals(item) for key, item in value.items()}
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _comment(text: str) -> str:
    one_line = "".join(char if char.isprintable() else " " for char in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(one_line, _WIDTH - 2))


def _assignments(key: str, value: Any) -> str:
    """A long table takes dotted keys: under a [header], it would swallow the keys after it."""
    if value is None:
        return f"# {key} =\n"
    if _lists_a_null(value):
        return f"# {key} = {json.dumps(value)}  (null needs a JSON or YAML file)\n"
    if isinstance(value, dict) and len(f"{key} = {_inline(value)}") > _WIDTH and value:
        return "".join(_assignments(f"{key}.{_key(name)}", item) for name, item in value.items())
    return f"{key} = {_laid_out(value, '', _WIDTH - len(key) - 3)}\n"


def _lists_a_null(value: Any) -> bool:
    if isinstance(value, list):
        return None in value or any(map(_lists_a_null, value))
    return isinstance(value, dict) and any(map(_lists_a_null, value.values()))


def _laid_out(value: Any, indent: str, room: int) -> str:
    """`value` with a line for each row of a matrix, and for each item of a long list."""
    if not isinstance(value, list):
        return _inline(value)
    if len(_inline(value)) <= room and not any(isinstance(item, list | dict) for item in value):
        return _inline(value)
    if len(value) > _LONG_LIST and all(isinstance(item, int | float) for item in value):
        lines = textwrap.wrap(_inline(value)[1:-1], _WIDTH - len(indent + _INDENT))
        return "[\n" + "".join(f"{indent}{_INDENT}{line}\n" for line in lines) + f"{indent}]"
    inner = indent + _INDENT
    rows = "".join(f"{inner}{_laid_out(item, inner, _WIDTH - len(inner))},\n" for item in value)
    return f"[\n{rows}{indent}]"


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        pairs = (
            f"{_key(key)} = {_inline(item)}" for key, item in value.items() if item is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    return _quoted(value) if isinstance(value, str) else json.dumps(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    """A TOML string that is safe to print to a terminal."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
