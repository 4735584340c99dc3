"""Tables I and II of Jafari, Makis and Khaleghei, for the process as the paper describes it."""

from collections.abc import Iterator
from typing import Any

from maintenv.agents import make_agent, solve
from maintenv.core import task
from maintenv.envs.two_unit import TwoUnitEnv

from .figures import Figure, PaperTable, published

_INTERVALS = (0.5, 1, 2, 5)
_HALF_A_DIGIT = 5e-5
_LIMIT_STEP = 1 / 40  # of the paper's grid


def tables() -> Iterator[PaperTable]:
    paper = published("two_unit")
    two, one, reasons = paper["two_limit"], paper["one_limit"], paper["reasons"]
    env = TwoUnitEnv(sampling_interval=two["sampling_interval"])
    best: dict[str, Any] = solve(env).summary()

    def costs(name: str, table: dict[str, Any]) -> Iterator[Figure]:
        limits = {key: value for key, value in table.items() if key.endswith("_limit")}
        for label, options in (("cost at the published limits", limits), ("least cost", {})):
            ours = _cost(name, env, **options)
            yield Figure(label, table["cost"], ours, _HALF_A_DIGIT, reasons["cost"])

    def limit(label: str, theirs: float, ours: float | str, reason: str) -> Figure:
        return Figure(f"best {label} limit", theirs, ours, _LIMIT_STEP, reasons[reason])

    key = "opportunistic_limit"
    figures = [
        *costs("two-limit", two),
        limit("control", two["control_limit"], best["control_limit"], "limit"),
        limit("opportunistic", two[key], best[key], key),
    ]
    yield PaperTable(two["title"], figures)

    increase = 100 * (_cost("one-limit", env) / _cost("two-limit", env) - 1)
    figures = [
        *costs("one-limit", one),
        limit("control", one["control_limit"], best["one_limit"], "limit"),
        Figure(
            "cost over Table I (%)", one["increase_percent"], increase, 0.5, reasons["increase"]
        ),
    ]
    yield PaperTable(one["title"], figures)

    figures = [
        Figure(
            name, table["sampling_interval"], _best_interval(name), 0, reasons["sampling_interval"]
        )
        for name, table in (("two-limit", two), ("one-limit", one))
    ]
    note = f"Ours is the best of {', '.join(map(str, _INTERVALS))}, with the limits tuned to each."
    yield PaperTable("Tables I and II: the best sampling interval", figures, note)


def _cost(name: str, env: TwoUnitEnv, **limits: float) -> float:
    value = make_agent(name, env, **limits).computed_value()
    assert value is not None  # every chart has one
    return -value


def _best_interval(name: str) -> float:
    costs: dict[float, float] = {}
    with task(f"Tuning the {name} chart for each interval", len(_INTERVALS)) as report:
        for interval in _INTERVALS:
            costs[interval] = _cost(name, TwoUnitEnv(sampling_interval=interval))
            report(len(costs), "")
    return min(costs, key=costs.__getitem__)
