"""The states of all kinds of site, numbered one kind after another, and the index policy."""

from collections.abc import Sequence

import numpy as np

from maintenv.core import Floats, Ints, Observations
from maintenv.envs.signal_site import RED
from maintenv.envs.site_fleet import decode

from .site import Site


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
