"""`maintenv plan`."""

import re
from pathlib import Path
from typing import Any

from ..agents import Plan, plan
from ..core import InputError, Table, brief, csv_text, make_env, write_atomically
from ..envs.asset.params import LAWS
from ..envs.portfolio import PortfolioParams
from .inputs import check_new, check_writable, columns_from, config_from, options_from
from .output import Answer, bullets

_OF_A_PORTFOLIO = ("kinds", "period", "discount")
_WORK_COLUMNS = ("asset", "kind", "action", "cost", "gain")


def plan_work(
    file: Path,
    config: Path | None,
    sets: list[str] | None,
    columns: list[str] | None,
    options: list[str] | None,
    periods: int,
    budget: str | None,
    out: Path | None,
    report: Path | None,
) -> Answer:
    settings = options_from(options)
    for reserved in settings.keys() & {"env", "register", "columns", "periods", "budget", "fit"}:
        raise InputError(f"--option: {reserved} is not an option of a table")
    check_new(out, ".csv")
    check_writable(report, ".html", ".htm")
    budgets, (params, fit) = _budgets(budget), config_from(config, sets)
    named = columns_from(columns)
    result = plan(_env(params), file, named, periods=periods, budget=budgets, fit=fit, **settings)
    if out:
        check_new(out, ".csv")  # again, since planning takes a while
        write_atomically(out, _work_text(result))
    if report:
        from ..evaluation import write_plan_page

        write_plan_page(report, result)
    written = [f"Wrote {path}" for path in (out, report) if path]
    blocks: list[Table | str] = [*bullets(result.read), "", result.headline(), *result.tables()]
    return Answer(result.as_json(), [*blocks, "", *bullets(result.notes), *written])


def _budgets(text: str | None) -> list[Any]:
    items = (text or "none").split(",")
    for item in items:
        if re.fullmatch(r"0\d\d", item):
            raise InputError(f"--budget: a comma parts budgets, so write {brief(text)} without any")
    return [None if item.strip().lower() == "none" else item.strip() for item in items]


def _env(params: dict[str, Any]) -> Any:
    """An asset, or a portfolio with a kind for each group."""
    if "kinds" not in params:
        if not any(params.get(name) is not None for names in LAWS.values() for name in names):
            raise InputError(
                "--config: a plan needs your asset, as `fit --for Asset --out` writes it"
            )
        return make_env("Asset", params)
    for name in (params.keys() & PortfolioParams.model_fields) - set(_OF_A_PORTFOLIO):
        source = {"budget": "--budget", "horizon": "--periods"}.get(name, "the register")
        raise InputError(f"{name}: a plan takes that from {source}, so leave it out of the config")
    own = {name: params.pop(name) for name in _OF_A_PORTFOLIO if name in params}
    if isinstance(own["kinds"], list):  # any other parameter, such as a cost, is of every kind
        own["kinds"] = [kind | params if isinstance(kind, dict) else kind for kind in own["kinds"]]
    return make_env("Portfolio", own | {"level": None})


def _work_text(result: Plan) -> str:
    """With several budgets, each row begins with its own."""
    plans, first = result.budgets or [result], int(not result.budgets)
    rows: list[list[Any]] = [
        [each.budget, *map(job.get, _WORK_COLUMNS)] for each in plans for job in each.work
    ]
    return csv_text(row[first:] for row in (["budget", *_WORK_COLUMNS], *rows))
