"""Tables 3, 5 and 6 of Wei, Zhao and Cheng (2026), from the paper's equations as printed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintenv.agents import make_agent, solve
from maintenv.envs.pv_string import Dynamics, PVStringEnv, PVStringParams

from .figures import Figure, PaperTable, published

_HALF_A_DIGIT = 0.05


def tables() -> Iterator[PaperTable]:
    paper = published("pv_string")
    dynamics = Dynamics(PVStringParams())
    optimum = solve(PVStringEnv()).value
    yield _macro_actions(dynamics, paper["macro_actions"], paper["reasons"])
    yield _algorithms(dynamics, optimum, paper)
    yield _policies(optimum, paper["policies"], paper["reasons"])


def _run_until(dynamics: Dynamics, limit: int, shaping: float) -> dict[str, float]:
    """From all-new until a reading of `limit` or less, as an absorbing chain."""
    params, same = dynamics.params, np.eye(dynamics.states)
    step = dynamics.advance(dynamics.transitions, same)
    goes_on = dynamics.readings > limit
    discount = params.discount**params.reading_interval
    visits, discounted_visits = (
        np.linalg.solve((same - factor * step * goes_on).T, same[-1]) for factor in (1, discount)
    )
    reward = discounted_visits @ dynamics.step_revenue
    potential = -shaping * dynamics.readings
    bonus = discount * discounted_visits @ step @ (potential * ~goes_on) - potential[-1]
    days = params.reading_interval * visits.sum()
    return {"days": float(days), "reward": float(reward), "shaped": float(reward + bonus)}


def _macro_actions(
    dynamics: Dynamics, table: dict[str, Any], reasons: dict[str, str]
) -> PaperTable:
    figures = []
    for row in table["rows"]:
        ours = _run_until(dynamics, row["until"], table["shaping"])
        noise = table["relative_noise"] * row["days"]
        figures.append(Figure(f"{row['name']}: days", row["days"], ours["days"], noise))
        for column, label in (("reward", "reward"), ("shaped", "shaped reward")):
            pair = (row[column], ours[column])
            figures.append(Figure(f"{row['name']}: {label}", *pair, _HALF_A_DIGIT, reasons[column]))
    note = (
        "The paper's figures are simulated and ours are exact, so days count as matching within "
        f"{table['relative_noise']:.1%}."
    )
    return PaperTable("Table 3: macro-actions from all-new", figures, note)


def _algorithms(dynamics: Dynamics, optimum: float, paper: dict[str, Any]) -> PaperTable:
    sizes, reasons = paper["sizes"], paper["reasons"]
    observations = dynamics.levels + dynamics.states
    figures = [
        Figure("states", sizes["states"], dynamics.states),
        Figure("actions", sizes["actions"], len(dynamics.costs)),
        Figure("observations", sizes["observations"], observations, 0, reasons["observations"]),
    ]
    for name, (profit, interval) in paper["algorithms"].items():
        figures.append(Figure(f"profit by {name}", profit, optimum, interval, reasons["optimum"]))
    note = "Each profit is set beside the certified optimum, which the renewal tree gives."
    return PaperTable("Table 5: the optimal profit", figures, note)


def _policies(optimum: float, profits: dict[str, float], reasons: dict[str, str]) -> PaperTable:
    figures = [Figure("BLIM", profits["BLIM"], optimum, _HALF_A_DIGIT, reasons["optimum"])]
    for name in ("TICBM", "PICBM", "PITBM", "TBMA"):
        env = PVStringEnv(uninspected_maintenance=name == "TBMA")
        value = make_agent(name.lower(), env).computed_value()
        assert value is not None  # inspection is perfect
        figures.append(Figure(name, profits[name], value, _HALF_A_DIGIT, reasons["policy"]))
    note = "TBMA maintains without inspecting, which the other four policies may not do."
    return PaperTable("Table 6: profit by policy", figures, note)
