"""The paper's linear program (Eqs. 19-28), over long-run shares of periods.

With x(signal, n, a) those shares, h_n the hazard of red, and the inflow I_1 = g x(green) and
I_n = x(yellow, n - 1, wait):

    minimise    the sum over visits of x * E[cost]
    subject to  sum_a x(yellow, n, a) = (1 - h_n) I_n,   sum_a x(red, n, a) = h_n I_n,   sum x = 1.

Visits on green are left out: they would suspend wear, and the optimum would be to visit forever.

HiGHS drops tiny coefficients, which matters where costs or chances span many powers of ten. So its
optimum is accepted only if the policy that goes with it has the same cost rate.
"""

import numpy as np

from maintenv.core import InputError
from maintenv.envs.signal_site import SignalSite

from .cycle import Cycle, checked_reading, last_counter
from .planner import SitePlanner

MAX_VARIABLES = 500_000
MAX_SECONDS = 60.0
_TAIL = 1e-9
_TOLERANCE = 1e-9
_AGREEMENT = 1e-6  # relative


def linear_program(problem: SignalSite, reading: str = "physical") -> SitePlanner:
    from scipy import optimize, sparse

    params, components = problem.params, problem.params.components
    last = last_counter(params, checked_reading(reading), _TAIL)
    if (count := last * (2 * components + 1)) > MAX_VARIABLES:
        raise InputError(
            f"method lp: {count} variables exceed the limit of {MAX_VARIABLES}; "
            "the default method, closed-form, has no such limit"
        )
    cycle = Cycle(params, reading, last)
    # The variables: waiting on green and on yellow 1..last-1, then visits on yellow and on red.
    hazards = cycle.hazards
    inflow = sparse.diags_array(np.r_[cycle.leave_green, np.ones(last - 1)])
    visits = sparse.kron(sparse.eye_array(last), np.ones((1, components)))
    balance = sparse.block_array(
        [
            [sparse.eye_array(last, k=1) - sparse.diags_array(1 - hazards) @ inflow, visits, None],
            [-sparse.diags_array(hazards) @ inflow, None, visits],
        ]
    )
    costs = cycle.visit_costs(np.arange(1, last + 1)).ravel()
    scale = float(cycle.costs.cheapest.mean(axis=1).min() or costs.max()) or 1.0
    solution = optimize.linprog(
        np.r_[np.zeros(last), costs / scale],
        A_eq=sparse.vstack([balance, np.ones((1, count))]),
        b_eq=np.r_[np.zeros(2 * last), 1.0],
        method="highs",
        options={
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "time_limit": MAX_SECONDS,
        },
    )
    if not solution.success:
        raise InputError(f"method lp: HiGHS failed ({solution.message}); use closed-form")
    rate = max(solution.fun, 0.0) * scale
    least, most = rate * (1 - _AGREEMENT), rate * (1 + _AGREEMENT)
    note = "The bounds are the solver's tolerance, not a proof."
    planner = SitePlanner(problem, cycle, rate, (least, most), note=note)
    if not least <= cycle.cheapest_rate(planner.threshold) <= most:
        raise InputError(
            "method lp: these costs and chances span too many powers of ten for the solver's "
            "tolerance; use closed-form"
        )
    return planner
