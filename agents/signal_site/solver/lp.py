"""The paper's linear program (Eqs. 19-28), as a second way to the least cost rate.

The paper's variables are long-run shares of periods, by signal, counter and action. Those span as
many powers of ten as the chances S_n and R_n do, which HiGHS cannot follow. So each is divided by
its chance. That leaves w_n for waiting on yellow (w_0 for green), and y_na and r_na for visits
with a spares on yellow and on red:

    minimise    sum of S_n y_na E[cost | yellow, n, a] + R_n r_na E[cost | red, n, a]
    subject to  w_n + sum_a y_na = w_{n-1},   sum_a r_na = w_{n-1},
                (1/g + 1) w_0 + sum_n S_n w_n = 1.

Visits on green are left out: they would suspend wear, and the optimum would be to visit forever.
Waiting at the cut stands for the rest of the cycle; the published reading forbids it.
"""

import numpy as np

from maintenv.core import Floats, InputError
from maintenv.envs.signal_site import SignalSiteParams

from .cycle import ON_RED, Cycle, checked_reading, last_counter
from .values import Optimum, least_rate

MAX_VARIABLES = 500_000
MAX_SECONDS = 60.0
_TAIL = 1e-9  # the chance of yellow at the cut
_TOLERANCE = 1e-9
_MAGNIFIED = 1e3  # lifts small costs and times above what HiGHS takes for 0
_AGREEMENT = 1e-6  # relative


def least_rate_by_lp(params: SignalSiteParams, reading: str) -> Optimum:
    """The program's optimum. Its bounds are the solver's tolerance, and prove nothing."""
    last = last_counter(params, checked_reading(reading), _TAIL)
    if (count := last * (2 * params.components + 1)) > MAX_VARIABLES:
        raise InputError(
            f"method lp: {count} variables exceed the limit of {MAX_VARIABLES}; "
            "the default method, closed-form, has no such limit"
        )
    cycle = Cycle(params, reading, last)
    costs, periods = _costs(cycle), _periods_of_waiting(cycle)

    # The closed form only picks the unit of money: about what the longest cycle may cost.
    longest, expected = float(periods.sum()), least_rate(cycle).rate
    unit = expected * longest if expected else float(costs[costs > 0].min(initial=1.0))
    # No optimum has a variable that costs more than the unit, so larger costs can be capped.
    rate = _minimise(cycle, np.minimum(costs, 10 * unit) / unit, periods) * (unit / longest)

    least, most = rate * (1 - _AGREEMENT), rate * (1 + _AGREEMENT)
    if not least <= expected <= most:
        raise InputError("method lp: HiGHS stopped short of the optimum; use closed-form")
    return Optimum(cycle, rate, least, most)


def _costs(cycle: Cycle) -> Floats:
    """The cost of each variable: w_0 to w_last, then every y_na, then every r_na."""
    waiting = np.zeros(cycle.last + 1)
    waiting[-1] = cycle.yellow[-1] * cycle.costs.cheapest[ON_RED, -1]
    chances = np.stack([cycle.yellow, cycle.red])[..., None]
    visits = chances * cycle.visit_costs(np.arange(1, cycle.last + 1))
    return np.append(waiting, visits)


def _periods_of_waiting(cycle: Cycle) -> Floats:
    """What each of w_0 to w_last adds to a cycle's mean length."""
    periods = np.append(cycle.lengths[0], cycle.yellow)
    periods[-1] /= cycle.hazards[-1]  # all the periods after the cut
    return periods


def _minimise(cycle: Cycle, costs: Floats, periods: Floats) -> float:
    """The least cost of as many periods as the longest cycle has."""
    from scipy import optimize, sparse

    last = cycle.last
    arriving = sparse.eye_array(last, last + 1)  # picks w_{n-1} for each n
    waiting = sparse.eye_array(last, last + 1, k=1)  # picks w_n
    visiting = sparse.kron(sparse.eye_array(last), np.ones((1, cycle.params.components)))
    time = _MAGNIFIED * np.append(1.0, periods[1:] / periods[0])
    constraints = sparse.block_array(
        [
            [waiting - arriving, visiting, None],
            [-arriving, None, visiting],
            [sparse.coo_array(time[None]), None, None],
        ]
    )
    bounds = np.tile([0.0, np.inf], (len(costs), 1))
    if not cycle.is_physical:
        bounds[last] = 0.0
    solution = optimize.linprog(
        _MAGNIFIED * costs,
        A_eq=constraints,
        b_eq=np.append(np.zeros(2 * last), time.sum()),
        bounds=bounds,
        method="highs",
        options={
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "time_limit": MAX_SECONDS,
        },
    )
    if not solution.success:
        raise InputError(f"method lp: HiGHS failed ({solution.message}); use closed-form")
    return max(float(solution.fun), 0.0) / _MAGNIFIED
