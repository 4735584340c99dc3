"""Tables 3, 4 and 7 to 11 of Zhang, Liu and Wu (2025)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintenv.agents import make_agent, solve
from maintenv.core import task
from maintenv.envs.mission_inspection import (
    MissionInspection,
    MissionInspectionEnv,
    MissionInspectionParams,
)

from .figures import Figure, PaperTable, published

_HALF_A_DIGIT = 5e-5 + 1e-9
_RUNS = 25
_FITTED = (
    "The PLC's accuracies are unpublished, and were fitted to Table 9. The rate from state 2 to 1 "
    "of components 5 and 6 is read as 0.8, where Table 5 prints 1.1."
)


def tables() -> Iterator[PaperTable]:
    paper = published("mission_inspection")
    yield from _three_components(paper["table_3"], paper["table_4"])
    yield _table_7(paper["table_7"])
    yield from _by_budget(paper["tables_9_and_10"])
    yield _by_elapsed_time(paper["table_11"])
    yield _searches(paper["table_8"])


def _three_components_read_at(accuracy: float) -> MissionInspection:
    given = MissionInspectionParams.parse({"system": "three-component"})
    system = given.description.as_json()
    for site in system["components"] + system["subsystems"]:
        site["techniques"] = [{"cost": 0, "accuracy": accuracy}]
    return MissionInspection(MissionInspectionParams.parse(given.as_json() | {"system": system}))


def _three_components(table_3: dict[str, Any], table_4: dict[str, Any]) -> Iterator[PaperTable]:
    problems = {accuracy: _three_components_read_at(accuracy) for accuracy in (1, 0.5, 0)}

    def metric(sites: list[str], accuracy: float) -> float:
        return float(problems[accuracy].metric(dict.fromkeys(sites, 1))[0])

    yield PaperTable(
        "Table 3: the system and component 1, read perfectly",
        [Figure("metric", table_3["metric"], metric(table_3["sites"], 1), 5e-8)],
        "At an elapsed time of 0.4.",
    )
    blind = table_4["no_information"]
    figures = [Figure("no inspection", blind, metric([], 1), _HALF_A_DIGIT)]
    for policy in table_4["policies"]:
        sites = policy["sites"]
        for accuracy, value in ((1, policy["perfect"]), (0.5, policy["imperfect"]), (0, blind)):
            label = f"{' + '.join(sites)}, accuracy {accuracy}"
            reason = policy.get("reason", "") if accuracy == 0.5 else ""
            figures.append(Figure(label, value, metric(sites, accuracy), _HALF_A_DIGIT, reason))
    note = "A reading is right with probability (1 + a(n - 1))/n at accuracy a."
    yield PaperTable("Table 4: metrics of the three-component system", figures, note)


def _solved(**params: Any) -> dict[str, Any]:
    return solve(MissionInspectionEnv(**params)).summary()


def _best_metrics(prefix: str, values: list[float], summary: dict[str, Any]) -> list[Figure]:
    return [
        Figure(f"{prefix}scenario {number}", value, summary[f"best_metric_{number}"], _HALF_A_DIGIT)
        for number, value in enumerate(values, 1)
    ]


def _table_7(table: dict[str, Any]) -> PaperTable:
    figures = _best_metrics("", table["best_metrics"], _solved())
    return PaperTable("Table 7: best metrics of the PLC at budget 600", figures, _FITTED)


def _by_budget(table: dict[str, Any]) -> Iterator[PaperTable]:
    bests, regrets = [], []
    rows = zip(table["budgets"], table["best_metrics"], table["regrets"], strict=True)
    for budget, best_metrics, regret in rows:
        summary = _solved(budget=budget)
        bests += _best_metrics(f"budget {budget}, ", best_metrics, summary)
        is_known = budget in table["lower_at"] and summary["regret"] < regret
        reason = table["reason"] if is_known else ""
        regrets.append(Figure(f"budget {budget}", regret, summary["regret"], _HALF_A_DIGIT, reason))
    note = "Budgets 100 and 300 to 600 served to fit the accuracies, so they are no check."
    yield PaperTable("Table 9: best metrics by budget", bests, note)
    yield PaperTable("Table 10: least regret by budget", regrets, "Not used in the fit.")


def _by_elapsed_time(table: dict[str, Any]) -> PaperTable:
    figures = []
    for elapsed, regret in zip(table["elapsed"], table["regrets"], strict=True):
        ours = _solved(budget=table["budget"], elapsed=elapsed)["regret"]
        reason = table["reason"] if abs(ours - regret) <= table["known_difference"] else ""
        figures.append(Figure(f"elapsed {elapsed}", regret, ours, _HALF_A_DIGIT, reason))
    title = f"Table 11: least regret by elapsed time, at budget {table['budget']}"
    return PaperTable(title, figures, "Not used in the fit.")


def _searches(table: dict[str, Any]) -> PaperTable:
    env = MissionInspectionEnv()
    cases = [
        (name, evaluations, regret)
        for name in ("sfs-plain", "sfs")
        for evaluations, regret in zip(table["evaluations"], table[name], strict=True)
    ]
    figures: list[Figure] = []
    with task("Running the fractal searches", len(cases)) as report:
        for name, evaluations, regret in cases:
            runs = (make_agent(name, env, seed=s, evaluations=evaluations) for s in range(_RUNS))
            mean = -float(np.array([run.computed_value() for run in runs], float).mean())
            label = f"{name}, {evaluations} evaluations"
            figures.append(Figure(label, regret, mean, _HALF_A_DIGIT, table["reason"]))
            report(len(figures), "")
    note = f"Ours are means of {_RUNS} runs. The least regret is {-solve(env).value:.4f}."
    return PaperTable("Table 8: mean regret of the fractal search", figures, note)
