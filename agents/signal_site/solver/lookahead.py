"""One exact step of the site as the env simulates it, from any signal and counter."""

from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats, Ints
from maintenv.envs.signal_site import (
    GREEN,
    RED,
    SignalSiteParams,
    leave_green_probability,
    log_masses,
)

from .visits import ON_RED, ON_YELLOW, expected_visit_costs, wasted_trip_costs


class Step(NamedTuple):
    """What an action leads to, with one entry for each row. The remaining chance is of green."""

    cost: Floats  # expected
    to_yellow: Floats  # the chance of yellow, with the counter one higher
    to_red: Floats  # the chance of red, with the counter one higher


def one_step(params: SignalSiteParams, signals: Ints, counters: Ints, actions: Ints) -> Step:
    """The step from each row. No table is used, so it is exact past any cut too."""
    green, red = signals == GREEN, signals == RED
    spares = np.maximum(actions, red)

    # The masses at each row's counter and at the next, worked out once for each distinct one.
    needed = np.concatenate([np.maximum(counters, 1), counters + 1])
    distinct, places = np.unique(needed, return_inverse=True)
    now, following = np.split(places, 2)
    masses = np.array(log_masses(params, distinct))  # (yellow or red, distinct, worn count)

    visits = expected_visit_costs(params, masses)[np.where(red, ON_RED, ON_YELLOW), now, spares - 1]
    cost = np.where(green, wasted_trip_costs(params)[spares - 1], visits) * (spares > 0)

    log_yellow, log_red = special.logsumexp(masses, axis=2)
    with np.errstate(invalid="ignore"):  # a counter that no cycle reaches counts as red
        hazards = np.nan_to_num(special.expit(log_red - log_yellow), nan=1.0)[following]
    # Wear goes on during a wasted trip; any other visit leads to green.
    not_green_next = np.where(green, leave_green_probability(params), spares == 0)
    return Step(cost, not_green_next * (1 - hazards), not_green_next * hazards)
