"""The site's least long-run cost, in closed form.

**The policies.** A visit renews the site, and a cycle that is left alone passes through the yellow
counters n = 1, 2, ... in order. So a policy is a threshold m, the counter at which to visit on
yellow, and a spare count for each signal and counter. With S_n and R_n the chances of reaching
yellow and red at n, and g that of leaving green, the renewal-reward theorem gives

    cost rate(m) = (S_m E[cost | yellow, m] + sum_{n<=m} R_n E[cost | red, n])
                   / (1/g + 1 + sum_{n<m} S_n).

The optimum is the least of these and of the rate of never visiting on yellow.

**The guarantee.** The tables stop at the *cut*, the first n with S_n <= 1e-14. A policy that visits
within them has its exact rate. Under any other, a cycle that outlasts them costs at least nothing,
and lasts on average at most one component's life, K / alpha, longer. That bounds the least rate
from below; waiting for red and taking one spare, or all, bounds it from above. So the closed form
is certified. The linear program is not, and neither is the "published" reading, which describes
another process than the env's.

| Module | Holds |
|---|---|
| `cycle` | a visit's cost, the tables S_n and R_n, and the cost rate of each threshold |
| `lp` | the least rate from the paper's linear program |
| `values` | the least rate and its bounds, the action values at it, and one step of lookahead |
"""

from .cycle import MAX_COUNTERS, ON_RED, ON_YELLOW, TIE, Cycle, cycle_of, wasted_trip_costs
from .lp import least_rate_by_lp
from .values import ActionValues, Optimum, least_rate, one_step, waiting_values

__all__ = [
    "MAX_COUNTERS",
    "ON_RED",
    "ON_YELLOW",
    "TIE",
    "ActionValues",
    "Cycle",
    "Optimum",
    "cycle_of",
    "least_rate",
    "least_rate_by_lp",
    "one_step",
    "waiting_values",
    "wasted_trip_costs",
]
