"""The kinds of site in a fleet. Sites of one kind have the same parameters."""

import numpy as np

from ...core import Floats, Ints, number
from ..signal_site import SignalSiteParams
from .params import SITE_PARAMETERS, SiteFleetParams


class Kinds:
    """The kinds, numbered from 0 in the order of their first sites.

    Attributes:
        values: (kinds, parameters), each kind's `SITE_PARAMETERS`.
        of_site: (sites,), the kind of each site.
        counts: (kinds,), how many sites each kind has.
        first_sites: (kinds,), the first site of each kind.
    """

    def __init__(self, params: SiteFleetParams) -> None:
        self._params = params
        columns = [np.resize(getattr(params, name), params.sites) for name in SITE_PARAMETERS]
        by_site = np.column_stack(columns)
        _, firsts, groups = np.unique(by_site, axis=0, return_index=True, return_inverse=True)
        self.first_sites: Ints = np.sort(firsts)
        self.of_site: Ints = np.searchsorted(self.first_sites, firsts[groups.ravel()])
        self.counts: Ints = np.bincount(self.of_site)
        self.values: Floats = by_site[self.first_sites]

    def __len__(self) -> int:
        return len(self.counts)

    def column(self, name: str) -> Floats:
        """One of `SITE_PARAMETERS`, for each kind."""
        return self.values[:, SITE_PARAMETERS.index(name)]

    def alone(self, kind: int) -> SignalSiteParams:
        """A site of this kind as a signal site of its own, which has no `downtime_cost`."""
        own = dict(zip(SITE_PARAMETERS, self.values[kind].tolist(), strict=True))
        del own["downtime_cost"]
        shared = {name: getattr(self._params, name) for name in ("components", "failure_level")}
        return SignalSiteParams(**own, **shared)

    def label(self, kind: int) -> str:
        """The kind's number, counted from 1, with the parameters in which kinds differ."""
        differs = (self.values != self.values[0]).any(axis=0)
        facts = [
            f"{name.partition('_')[0]} {number(value, 4)}"
            for name, value, shown in zip(SITE_PARAMETERS, self.values[kind], differs, strict=True)
            if shown
        ]
        return f"{kind + 1} ({', '.join(facts)})" if facts else str(kind + 1)
