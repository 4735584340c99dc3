"""The kinds of records as laws of wear for an `Asset`, each with a period that suits it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core import number
from ...envs.asset.params import LAWS, AssetParams, Law
from ..reading import Sheet
from .kind import Estimate, Kind
from .lives import LIVES
from .lives.estimate import estimate_life, weibull_unless_worse
from .monitoring import MONITORING
from .sensors import SensorOptions, estimate_sensors
from .states import STATES
from .wear import WEAR

_PERIODS_IN_A_LIFE = 400  # so that the best age is found to within about half a percent
_PERIODS_AT_A_LEVEL = 2  # at least, on average


def _round_below(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most about `value`."""
    power = 10.0 ** math.floor(math.log10(value * 1.05))
    return float(f"{max(each for each in (1, 2, 5) if each * power <= value * 1.05) * power:.1g}")


def _period_of_life(estimate: Estimate) -> tuple[float, str]:
    shape, scale = estimate.values["life_shape"], estimate.values["life_scale"]
    is_gamma = estimate.values["life_distribution"] == "gamma"
    # A falling hazard has a long tail, and no age to find in it.
    life = scale * max(shape, 1) if is_gamma else scale * 10 ** max(1 / shape - 1, 0)
    return _round_below(life / _PERIODS_IN_A_LIFE), "a small share of a life"


def _period_of_readings(estimate: Estimate) -> tuple[float, str]:
    return float(f"{estimate.usual_gap:.4g}"), "the usual time between the readings"


def _period_of_states(estimate: Estimate) -> tuple[float, str]:
    shortest_stay = 1 / np.sum(estimate.values["rates"], axis=1).max()
    period = _round_below(min(estimate.usual_gap, shortest_stay / _PERIODS_AT_A_LEVEL))
    return (
        period,
        "within the usual time between inspections, and half the shortest stay at a level",
    )


def _with_period(
    estimate_law: Callable[[Sheet, Mapping[str, Any]], Estimate],
    period_of: Callable[[Estimate], tuple[float, str]],
    sheet: Sheet,
    given: Mapping[str, Any],
) -> Estimate:
    estimate = estimate_law(sheet, given)
    implied: dict[str, Any] = {"level_names": estimate.level_names} if estimate.level_names else {}
    if given.get("period") is None:
        implied["period"], reason = period_of(estimate)
        sheet.notes.append(
            f"Decisions come every {number(implied['period'])}, which is {reason}; --set period "
            "changes that."
        )
    if "life_shape" not in estimate.values and not given.get("inspection_cost"):
        sheet.notes.append("With no inspection_cost, every period ends with a free report.")
    return replace(estimate, implied=implied)


def _for_asset(
    kind: Kind, law: Law, period_of: Callable[[Estimate], tuple[float, str]], **changes: Any
) -> Kind:
    kind = replace(kind, **changes)
    others = tuple(name for other, names in LAWS.items() if other != law for name in names)
    others += ("levels",) * (law != "wear") + ("level_names",) * (law != "chain")
    others += ("inspection_cost", "inspection_error", "level_costs") * (law == "life")
    estimate = partial(_with_period, kind.estimate, period_of)
    roles = kind.roles._replace(optional=(*kind.roles.optional, "group"))
    return replace(
        kind, env="Asset", roles=roles, params=AssetParams, estimate=estimate, other_laws=others
    )


ASSET_KINDS = {
    "wear": _for_asset(WEAR, "wear", _period_of_readings),
    "states": _for_asset(STATES, "chain", _period_of_states),
    "lives": _for_asset(
        LIVES,
        "life",
        _period_of_life,
        estimate=partial(estimate_life, usual_law=weibull_unless_worse),
    ),
    "monitoring": _for_asset(
        MONITORING,
        "chain",
        _period_of_readings,
        fitted=("rates", "inspection_error"),
        options=SensorOptions,
        estimate=estimate_sensors,
    ),
}
