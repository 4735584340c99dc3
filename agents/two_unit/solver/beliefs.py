"""Where the grid's nodes lie in the belief, and how the belief moves between samples.

Nodes are placed in the log odds of warning, since a sample shifts those by the same amount from
any belief.
"""

import numpy as np
from scipy import special

from maintenv.core import Floats
from maintenv.envs.two_unit import TwoUnitParams, odds_growth

# All in log odds. The *core* is the range in which a decision may turn; nodes are even there.
_CORE_MARGIN = 3.0  # how far the core reaches beyond the beliefs that matter
_LOWEST_CORE = -30.0
_TAIL_BELOW, _TAIL_ABOVE = 8.0, 10.0  # how far the thinning nodes reach beyond the core

_THINNING_POWER = 1.5  # of the distance from the core, by which the nodes thin out
_DENSITY_POINTS = 2000  # at which the density of the nodes is tabulated
_SAME_LOG_ODDS = 1e-6  # closer nodes are merged
_SAME_BELIEF = 1e-14  # relative; the same near 1, where floats cannot resolve the log odds


def after_running(params: TwoUnitParams, beliefs: Floats | float, times: Floats) -> Floats:
    """The beliefs after unit 1 has run for `times` without a failure: the env's filter, batched.

    With g the `odds_growth`, odds(t) = odds(0) exp(g t) + warning_rate (exp(g t) - 1) / g. The two
    terms are added as logarithms, since they can overflow.
    """
    exponents = odds_growth(params) * times
    old_warning = special.logit(beliefs) + exponents
    with np.errstate(divide="ignore"):
        new_warning = np.log(params.warning_rate * times * special.exprel(-np.abs(exponents)))
    moved: Floats = special.expit(np.logaddexp(old_warning, new_warning + exponents.clip(min=0.0)))
    return moved


def belief_nodes(
    params: TwoUnitParams, count: int, limits: tuple[float, ...], path_nodes: int
) -> Floats:
    """Rising beliefs from exactly 0 to exactly 1, closest where a decision may turn.

    Args:
        params: The system's parameters.
        count: How many nodes to spread over the log odds.
        limits: A chart's limits, which must lie where the nodes are close.
        path_nodes: For how many sampling times to add a node on the *path*, the beliefs that a new
            unit 1 passes through if samples say nothing.
    """
    sampling_times = params.sampling_interval * np.arange(1, path_nodes + 1, dtype=float)
    path = after_running(params, 0.0, sampling_times)
    low, high = _core(params, path[0], limits)
    spread = _spread_nodes(low, high, count)
    # Below the lowest spread node, a belief is as good as 0.
    nodes = np.unique(np.concatenate([[0.0, 1.0], spread, path[path > spread[0]]]))
    return _without_near_twins(nodes)


def _core(
    params: TwoUnitParams, at_first_sample: float, limits: tuple[float, ...]
) -> tuple[float, float]:
    """The lowest and the highest log odds at which a decision may turn.

    The costs are rough, as they only place nodes.
    """
    inspection = params.inspection_cost + params.planned_setup_cost + params.adjustment_cost
    failure = params.corrective_cost + params.downtime_cost * params.corrective_time
    # Below this belief, an inspection costs more than the failure that it could prevent.
    break_even = inspection / failure if failure > 0 else 0.0
    # The first two may only extend the core downwards.
    beliefs_that_matter = (min(at_first_sample, 0.5), min(break_even, 0.5), 0.5, *limits)
    log_odds = special.logit([belief for belief in beliefs_that_matter if 0 < belief < 1])
    return max(log_odds.min() - _CORE_MARGIN, _LOWEST_CORE), log_odds.max() + _CORE_MARGIN


def _spread_nodes(low: float, high: float, count: int) -> Floats:
    """`count` beliefs at even quantiles of a density over the log odds."""
    log_odds = np.linspace(low - _TAIL_BELOW, high + _TAIL_ABOVE, _DENSITY_POINTS)
    from_core = np.maximum(low - log_odds, log_odds - high).clip(min=0.0)
    even_in_log_odds = 1 / (1 + from_core) ** _THINNING_POWER
    even_in_belief = 1 / np.cosh(log_odds / 2) ** 2  # 4 b (1 - b): values interpolate in b
    cumulative = np.cumsum(even_in_log_odds + even_in_belief)
    quantiles = np.linspace(cumulative[0], cumulative[-1], count)
    nodes: Floats = special.expit(np.interp(quantiles, cumulative, log_odds))
    return nodes


def _without_near_twins(nodes: Floats) -> Floats:
    """Drop each node that lies too close to the next to interpolate between them."""
    least_gap = _SAME_LOG_ODDS * nodes * (1 - nodes) + _SAME_BELIEF * nodes
    kept: Floats = nodes[np.diff(nodes, append=np.inf) > least_gap]
    return kept
