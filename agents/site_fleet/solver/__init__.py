"""A proven bound on the fleet's cost, an index policy, and the exact optimum of a few sites.

**The bound** (Whittle, 1988, doi:10.2307/3214163). Lift the limit on crews, and charge a price
p >= 0 for each visit. The sites then no longer meet, and one alone costs

    g(p) = min(downtime cost, min over thresholds m of (cycle cost(m) + p) / cycle length(m)),

with the signal site's cycle. The first term gives the site up on red. A policy that keeps to the
limit makes at most `crews` visits a period, so its cost is at least

    sum over the sites of g(p) - p * crews.

This holds for every p. It is concave in p, with the slope "visits wanted a period, less crews", so
the best p is the least at which the crews suffice on average.

**The guarantee.** A cycle's tables stop where it is still yellow with a chance below 1e-14. A cycle
that outlasts them is counted as costing only its price, and as lasting one whole component life
longer, which can only lower g. The result is lowered by a relative 1e-10 more, for rounding.

**The index** of a state is the highest price at which a visit is still best there. Putting off a
visit costs something for each period gained: the downtime cost on red, and on yellow the least such
rate over all later times to visit. A visit is best while g(p) is below that rate, so the index is
the price at which g reaches it. Above the price at which a site is given up, no visit lowers its
long-run cost, so no index is higher. Equal indices are ranked by their rates.

**The losses.** With each site's relative values at the bound's price, a period loses what each
site's action falls short of its best, plus the price for each idle crew. Along any policy the
values cancel in pairs, so the mean loss a period is exactly its cost less the bound.

| Module | Holds |
|---|---|
| `site` | one kind of site under a price: its cost, indices and action values |
| `relaxation` | the bound and its price, by `solvers.lagrangian`; the fleet's tables |
| `losses` | what a period's decisions lose, and why |
| `simulation` | the index policy's distance from the bound |
| `joint` | relative value iteration on the joint beliefs, with a guarantee of its own |
"""

from .joint import JointValues
from .losses import PricedLosses, describe_cause
from .relaxation import Bound, Relaxation, StateTables, relaxation_of
from .simulation import Distance, distance_from_bound
from .site import Site, is_worth

__all__ = [
    "Bound",
    "Distance",
    "JointValues",
    "PricedLosses",
    "Relaxation",
    "Site",
    "StateTables",
    "describe_cause",
    "distance_from_bound",
    "is_worth",
    "relaxation_of",
]
