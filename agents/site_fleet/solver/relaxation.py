"""The fleet with a price for each visit in the place of the limit on crews."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, InputError, Ints, Observations, task
from maintenv.envs.signal_site import RED
from maintenv.envs.site_fleet import SiteFleet, SiteFleetParams, decode

from ...solvers.lagrangian import Demand, Response, bound_at
from .site import Site, last_counters

MAX_TABLE_CELLS = 40_000_000  # the states of all kinds, times the actions of one site
_TAIL = 1e-14
_ROUNDING = 1e-10  # relative


class StateTables:
    """Tables with an entry for each state of each kind.

    Attributes:
        kinds: The state's kind of site.
        signals: Its signal.
        indices: The highest price at which a visit is still best there.
        spares: Its cheapest spare count.
        green_of_site: (sites,), the state in which each site is green.
    """

    def __init__(self, sites: Sequence[Site], kind_of_site: Ints) -> None:
        lasts = np.array([site.cycle.last for site in sites])
        sizes = 1 + 2 * lasts
        self.green_of_site: Ints = (np.cumsum(sizes) - sizes)[kind_of_site]
        self._last_of_site = lasts[kind_of_site]
        self.kinds: Ints = np.repeat(np.arange(len(sites)), sizes)
        by_signal = np.column_stack([np.ones_like(lasts), lasts, lasts])
        self.signals: Ints = np.repeat(np.tile(np.arange(3), len(sites)), by_signal.ravel())
        self.indices: Floats = np.concatenate([site.indices for site in sites])
        self.spares: Ints = np.concatenate([site.spares for site in sites])

        rates = np.concatenate([site.rates for site in sites])
        ranks = np.empty(len(rates), np.int64)
        ranks[np.lexsort((rates, self.indices))] = np.arange(1, len(rates) + 1)
        # Spaced so that, of sites in one state, the first comes first and no two tie.
        self._urgencies = np.where(self.indices > 0, ranks * len(kind_of_site), 0)

    def states(self, beliefs: Observations) -> Ints:
        """The state of each site, (beliefs, sites). Past its tables, a counter is the last."""
        signals, counters = decode(beliefs)
        lasts = self._last_of_site
        states: Ints = self.green_of_site + np.minimum(counters, lasts) + (signals == RED) * lasts
        return states

    def serve_most_urgent(self, states: Ints, crews: int) -> Ints:
        """The index policy: visit the sites of highest positive index, with the cheapest spares."""
        sites = states.shape[1]
        if crews == 0:
            return np.zeros_like(states)
        urgencies = self._urgencies[states] - np.arange(sites)
        last_served = max(sites - crews, 0)  # its place, in rising order of urgency
        least = np.partition(urgencies, last_served, axis=1)[:, [last_served]]
        actions: Ints = self.spares[states] * (urgencies >= np.maximum(least, 1))
        return actions


class Bound(NamedTuple):
    """No policy costs less than `cost` per period, as the `price` of a visit proves."""

    cost: float
    price: float


class Relaxation:
    """All that does not depend on the number of crews.

    Attributes:
        sites: A `Site` for each kind.
        counts: (kinds,), how many sites each kind has.
        parts: For each kind, its sites' best response to a price.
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
        self.parts = [
            partial(_response, *each) for each in zip(self.sites, self.counts, strict=True)
        ]
        self.tables = StateTables(self.sites, problem.kinds.of_site)

        prices, steps = zip(*(site.demand_steps() for site in self.sites), strict=True)
        fleet_steps = [count * step for count, step in zip(self.counts, steps, strict=True)]
        self._demand = Demand(np.concatenate(prices), np.concatenate(fleet_steps))

    def price(self, crews: int) -> float:
        """The least price at which the sites want no more than `crews` visits a period."""
        return self._demand.price(crews)

    def bound(self, crews: int) -> Bound:
        """The best bound for this many crews."""
        price = self.price(crews)
        value = bound_at(self.parts, np.array([crews]), np.array([price])).value
        return Bound(max(0.0 - value, 0.0), price)

    def free_demand(self) -> float:
        """The visits a period that the sites would make if crews were free."""
        return self._demand.when_free()


def _response(site: Site, count: int, prices: Floats) -> Response:
    price = float(prices[0])
    cost = count * site.cost_at(price) * (1 - _ROUNDING)
    return Response(-cost, np.array([count * site.visits_at(price)]))


def relaxation_of(problem: SiteFleet) -> Relaxation:
    """The problem's relaxation. The planners and the heuristics share one, whatever the crews."""
    return _shared_relaxation(problem.params.model_copy(update={"crews": 0}))


@lru_cache(maxsize=1)
def _shared_relaxation(params: SiteFleetParams) -> Relaxation:
    return Relaxation(SiteFleet(params))
