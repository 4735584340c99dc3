"""Over many simulated records, intervals hold the truth about 95% of the time."""

import numpy as np
import pytest
import simulated_records as simulated

from maintenv.envs.pv_string.params import PANEL_RATES
from maintenv.envs.two_unit import TwoUnitParams
from maintenv.records import fit

REPEATS = 200
DATED = [[0, 0, 0, 0], [0.03, 0, 0, 0], [0.004, 0.025, 0, 0], [0.004, 0, 0.02, 0]]
WEIBULL = {"life_distribution": "weibull", "life_shape": 3.0, "life_scale": 20.0}

# For each case: its kind, the simulation's arguments, the fit's options, and the true values.
CASES = {
    "wear": ("wear", {}, {}, {"wear_shape": 0.1, "wear_rate": 0.9}),
    "states": ("states", {}, {}, {"rates": PANEL_RATES}),
    "dated failures": (
        "states",
        {"rates": DATED, "exact_failures": True},
        {"exact_failures": True},
        {"rates": DATED},
    ),
    "gamma lives": ("lives", {}, {}, {"life_shape": 2, "life_scale": 20}),
    "few Weibull lives": ("lives", {"units": 25, **WEIBULL}, {"params": WEIBULL}, WEIBULL),
    "monitoring": ("monitoring", {}, {}, TwoUnitParams.parse({}).as_json()),
    "signals": ("signals", {}, {}, {"wear_probability": 0.15}),
}


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_and_the_check_of_fit_is_rarely_a_false_alarm(case):
    kind, simulation, options, truth = CASES[case]
    covered, alarms = [], 0
    for seed in range(REPEATS):
        result = fit(kind, getattr(simulated, kind)(seed, **simulation), **options)
        alarms += not result.fits_well
        true = np.concatenate([np.ravel(truth[name]) for name in result.intervals])
        low, high = np.vstack([np.reshape(ends, (-1, 2)) for ends in result.intervals.values()]).T
        covered.append(((low <= true) & (true <= high))[low < high])
    shares = np.mean(covered, axis=0)
    print(f"\n{case}: {shares.mean():.1%} covered, {shares} by number; {alarms} false alarms")
    assert shares.min() > 0.9  # 3.2 standard errors below 95%
    assert 0.92 < shares.mean() < 0.98
    assert alarms <= 0.03 * REPEATS
