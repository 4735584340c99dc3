"""Dynamics of the fleet: one step is one period. Each site runs the signal site's kernel."""

import numpy as np

from ...core import Ints, Kernel, Record, jitable, outcome_record
from ...core.sampling import skip, uniform
from ..signal_site import GREEN, RED
from ..signal_site import kernel as signal_site
from .model import Model, SiteState, State
from .observations import observe_belief, observe_raw, observe_state

OUTCOME = outcome_record(
    up=np.float64,
    visit_cost=np.float64,
    spares_cost=np.float64,
    replacement_cost=np.float64,
    downtime_cost=np.float64,
    visits=np.int64,
    turned_away=np.int64,
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    for site in range(len(model.sites)):
        own_state = SiteState(state.status[site], state.wear_levels[site])
        signal_site.reset(model.sites[site], own_state, rng)
        state.site_costs[site] = 0.0
        state.served[site] = False


@jitable
def step(model: Model, state: State, rng: Record, spares: Ints, outcome: Record) -> None:
    _share_out_crews(model, state, rng, spares, outcome)
    sites = len(model.sites)
    sites_up, total_cost = 0, 0.0
    for site in range(sites):
        sites_up += state.status[site].signal != RED
        taken = spares[site] * state.served[site]
        own_state = SiteState(state.status[site], state.wear_levels[site])
        cost = _step_site(model.sites[site], own_state, rng, taken, outcome)
        state.site_costs[site] = cost
        total_cost += cost
    outcome.reward -= total_cost
    outcome.up = sites_up / sites
    outcome.duration = 1.0


@jitable
def _share_out_crews(
    model: Model, state: State, rng: Record, spares: Ints, outcome: Record
) -> None:
    """Serve a uniformly random subset of the sites that ask, or all if the crews suffice.

    Each in turn is served with the chance of crews left over sites left (selection sampling).
    """
    asking = 0
    for site in range(len(spares)):
        asking += spares[site] > 0
    outcome.visits = min(asking, model.crews)
    outcome.turned_away = asking - outcome.visits
    crews_left, asking_left = model.crews, asking
    for site in range(len(spares)):
        state.served[site] = False
        if spares[site] > 0:
            state.served[site] = uniform(rng) * asking_left < crews_left
            crews_left -= state.served[site]
            asking_left -= 1
    skip(rng, len(spares) - asking)  # so that a site's wear never depends on who else asked


@jitable
def _step_site(site: Record, state: SiteState, rng: Record, spares: int, outcome: Record) -> float:
    """One period of one site, which a crew visits if `spares` is above 0. Returns its cost."""
    signal = state.status.signal
    cost = 0.0
    if spares > 0:
        cost = signal_site.pay_for_visit(site, state, spares, outcome)
    elif signal == RED:
        cost = site.downtime_cost
        outcome.downtime_cost += cost

    is_renewed = spares > 0 and signal != GREEN  # a trip on green is wasted, and wear goes on
    if is_renewed:
        signal_site.reset(site, state, rng)
    if is_renewed or signal == RED:
        skip(rng, site.components)  # the later sites get the same draws either way
    else:
        signal_site.wear(site, state, rng)
    return cost


KERNEL = Kernel(
    OUTCOME,
    reset,
    step,
    observe_belief,
    observe_raw,
    observe_state,
    reports=("site_costs", "served"),
    writes_whole_state=True,
)
