"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Bools, Floats, Ints, Observations, Record, number, record
from ..signal_site import SignalSiteParams
from ..signal_site import model as signal_site
from .params import SITE_PARAMETERS, SiteFleetParams

# It has every field of the signal site's model, so that the site's own kernel can read it.
SITE = record(
    components=np.int64, failure_level=np.int64, **dict.fromkeys(SITE_PARAMETERS, np.float64)
)
SiteState = signal_site.State  # one site's part of the state, as the site's kernel takes it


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


class Model(NamedTuple):
    """The fleet's parameters, in a form that compiled code can read."""

    crews: int
    sites: Record  # (sites,) of `SITE`
    shown_parameters: Observations  # (sites, parameters), the end of each site's block


class State(NamedTuple):
    """One lane: each site's state, and what the last step did to it."""

    status: Record  # (sites,), the signal and the counter
    wear_levels: NDArray[np.int16]  # (sites, components)
    site_costs: Floats  # (sites,)
    served: Bools  # (sites,), whether a crew came


def model_of(params: SiteFleetParams, kinds: Kinds) -> Model:
    sites = np.zeros(params.sites, SITE)
    sites["components"], sites["failure_level"] = params.components, params.failure_level
    for name in SITE_PARAMETERS:
        sites[name] = kinds.column(name)[kinds.of_site]
    wear, costs = np.hsplit(kinds.values, [1])
    shown = np.hstack([wear, np.log1p(costs) / np.log(10)]).astype(np.float32)
    return Model(params.crews, sites, shown[kinds.of_site])


def allocate_state(params: SiteFleetParams, lanes: int) -> State:
    shape = (lanes, params.sites)
    return State(
        np.zeros(shape, signal_site.STATUS),
        np.zeros((*shape, params.components), np.int16),
        np.zeros(shape),
        np.zeros(shape, np.bool_),
    )
