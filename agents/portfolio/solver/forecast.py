"""A seeded simulation of the index policy: its distance from the bound, and what it does when."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import RESET, Floats, Ints, Lanes, lane_capacity, task
from maintenv.envs.portfolio import Known
from maintenv.envs.portfolio.problem import condition_scale

from .relaxation import Relaxation

Policy = Callable[[Known], Ints]

_ASSET_STEPS = 1_500_000
_FEWEST_RUNS, _MOST_RUNS = 3, 2000
_MEASURES = ("spending", "replacements", "failures")


class Forecast(NamedTuple):
    """Means over the runs.

    Attributes:
        distance: The bound less the policy's value.
        stderr: The standard error of that.
        margin: Half of its 95% interval. A large portfolio has few runs, so it is Student's.
        measures: By name, the spending, the replacements and the failures of each period.
        shares: (periods, bands), of the assets in each band of condition as a period begins.
    """

    distance: float
    stderr: float
    margin: float
    measures: dict[str, Floats]
    shares: Floats


def forecast_of(
    relaxation: Relaxation, policy: Policy | None = None, most_runs: int = _MOST_RUNS
) -> Forecast:
    """By default the policy is that of the relaxation's own prices."""
    problem = relaxation.problem
    horizon, bands = problem.params.horizon, len(problem.band_names)
    runs = int(np.clip(_ASSET_STEPS // (problem.params.assets * horizon), _FEWEST_RUNS, _MOST_RUNS))
    runs = min(runs, most_runs, lane_capacity(problem))
    lanes = Lanes(problem, runs, "belief")
    lanes.set_keys(np.random.default_rng(0).bit_generator.random_raw(runs))
    beliefs, _ = lanes.run(np.full(runs, RESET))
    band_of_row = problem.bands(np.concatenate(list(map(condition_scale, problem.kinds))))
    first_rows = problem.model.kinds.kinds["first"][problem.kind]

    distances, shares = np.zeros(runs), np.empty((horizon, bands))
    measures = {name: np.empty(horizon) for name in _MEASURES}
    with task("simulating the policy", horizon) as report:
        for period in range(horizon):
            in_bands = band_of_row[first_rows + lanes.states.status["level"]]
            shares[period] = np.bincount(in_bands.ravel(), minlength=bands) / in_bands.size
            known = problem.decode(beliefs)
            action_values = relaxation.action_values(known)
            actions = (
                policy(known) if policy else relaxation.best_within_budget(known, action_values)
            )
            losses = relaxation.losses(known, action_values, actions).totals
            distances += problem.kinds[0].period_discount ** period * losses
            beliefs, outcomes = lanes.run(actions)
            for name, means in measures.items():
                means[period] = outcomes[name].mean()
            report(period + 1, "")
    stderr = distances.std(ddof=1) / np.sqrt(runs) if runs > 1 else 0.0
    margin = float(special.stdtrit(max(runs - 1, 1), 0.975) * stderr)
    return Forecast(max(float(distances.mean()), 0.0), float(stderr), margin, measures, shares)
