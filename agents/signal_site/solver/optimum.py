"""The least cost rate over all thresholds, and proven bounds on it."""

from typing import NamedTuple

from .cycle import Cycle

_ROUNDING = 1e-10  # relative; the bounds are widened by this much


class Optimum(NamedTuple):
    """The least long-run cost per period on `cycle`, which lies from `least` to `most`."""

    cycle: Cycle
    rate: float
    least: float
    most: float


def least_rate(cycle: Cycle) -> Optimum:
    """The closed form. Under the physical reading, its bounds are proven for the env."""
    params = cycle.params
    on_yellow, on_red = cycle.costs.cheapest
    best_within = float(cycle.cost_rates(on_yellow, on_red).min())
    rate = min(best_within, cycle.red_only_rate(on_red))
    if not cycle.is_physical:  # no cycle outlasts the tables
        return Optimum(cycle, rate, rate, rate)

    # Taking one spare risks no return, and taking all no shortage; the cheaper is at most this.
    dearest_on_red = params.corrective_cost + params.components * (
        params.transfer_cost
        + params.replacement_cost
        + min(params.shortage_cost, params.return_cost)
    )
    component_life = params.failure_level / params.wear_probability
    best_case = cycle.rate_with_tail(on_red, cost=0.0, periods=component_life)
    worst_case = cycle.rate_with_tail(on_red, cost=dearest_on_red, periods=0.0)
    least = min(best_within, best_case) * (1 - _ROUNDING)
    most = min(best_within, worst_case) * (1 + _ROUNDING)
    return Optimum(cycle, rate, least, most)
