"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Bools, Floats, Observations, Record, record
from ..signal_site import model as signal_site
from .kinds import Kinds
from .params import SITE_PARAMETERS, SiteFleetParams

# It has every field of the signal site's model, so that the site's own kernel can read it.
SITE = record(
    components=np.int64, failure_level=np.int64, **dict.fromkeys(SITE_PARAMETERS, np.float64)
)
SiteState = signal_site.State  # one site's part of the state, as the site's kernel takes it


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
