"""The fleet with a price for each visit in the place of the limit on crews."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, InputError, task
from maintenv.envs.site_fleet import SiteFleet, SiteFleetParams

from .site import Site, last_counters
from .states import StateTables

MAX_TABLE_CELLS = 40_000_000  # the states of all kinds, times the actions of one site
_TAIL = 1e-14
_ROUNDING = 1e-10  # relative


class Bound(NamedTuple):
    """No policy costs less than `cost` per period, as the `price` of a visit proves."""

    cost: float
    price: float


class Relaxation:
    """All that does not depend on the number of crews.

    Attributes:
        sites: A `Site` for each kind.
        counts: (kinds,), how many sites each kind has.
        tables: The kinds' tables, joined.
    """

    def __init__(self, problem: SiteFleet) -> None:
        lasts = last_counters(problem, _TAIL)
        cells = int((2 * lasts + 1).sum()) * len(problem.action_names)
        if cells > MAX_TABLE_CELLS:
            raise InputError(
                f"the sites' tables would need {cells} cells, past the limit of {MAX_TABLE_CELLS}; "
                "use fewer kinds of site, fewer components or a higher wear_probability"
            )
        self.sites: list[Site] = []
        with task("Tabulating each kind of site", len(lasts)) as report:
            for kind, last in enumerate(lasts.tolist()):
                self.sites.append(Site(problem, kind, last))
                report(kind + 1, "")
        self.counts = problem.kinds.counts
        self.tables = StateTables(self.sites, problem.kinds.of_site)

        # As the price falls past each of `_prices`, the visits wanted a period rise to `_demands`.
        prices, steps = zip(*(site.demand_steps() for site in self.sites), strict=True)
        fleet_steps = [count * step for count, step in zip(self.counts, steps, strict=True)]
        falling = np.argsort(-np.concatenate(prices), kind="stable")
        self._prices: Floats = np.concatenate(prices)[falling]
        self._demands: Floats = np.cumsum(np.concatenate(fleet_steps)[falling])

    def price(self, crews: int) -> float:
        """The least price at which the sites want no more than `crews` visits a period."""
        too_many = np.searchsorted(self._demands, crews, side="right")
        return max(float(self._prices[too_many]), 0.0) if too_many < len(self._prices) else 0.0

    def bound(self, crews: int) -> Bound:
        """The best bound for this many crews."""
        price = self.price(crews)
        priced_cost = float(self.counts @ [site.cost_at(price) for site in self.sites])
        return Bound(max(priced_cost * (1 - _ROUNDING) - price * crews, 0.0), price)

    def free_demand(self) -> float:
        """The visits a period that the sites would make if crews were free."""
        wanted = self._demands[self._prices > 0]
        return float(wanted[-1]) if len(wanted) else 0.0


def relaxation_of(problem: SiteFleet) -> Relaxation:
    """The problem's relaxation. The planners and the heuristics share one, whatever the crews."""
    return _shared_relaxation(problem.params.model_copy(update={"crews": 0}))


@lru_cache(maxsize=1)
def _shared_relaxation(params: SiteFleetParams) -> Relaxation:
    return Relaxation(SiteFleet(params))
