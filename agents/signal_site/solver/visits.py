"""The expected cost of a visit, when the number Y of worn components is uncertain."""

import numpy as np

from maintenv.core import Floats
from maintenv.envs.signal_site import SignalSiteParams, normalised

ON_YELLOW, ON_RED = range(2)  # along the first axis of masses and costs


def expected_visit_costs(params: SignalSiteParams, masses: Floats) -> Floats:
    """E[cost] by signal, counter and spare count 1..C, from `log_masses` of the same shape."""
    law = np.array([normalised(mass) for mass in masses])  # of Y = 1..C
    counts = np.arange(1, params.components + 1)
    mean_worn = (law @ counts)[..., None]
    too_many = _expected_excess(law)
    too_few = _expected_excess(law[..., ::-1])[..., ::-1]  # the same sum, from the other end
    costs: Floats = (
        np.array([params.preventive_cost, params.corrective_cost])[:, None, None]
        + params.transfer_cost * counts
        + params.replacement_cost * mean_worn
        + params.shortage_cost * too_few
        + params.return_cost * too_many
    )
    return costs


def wasted_trip_costs(params: SignalSiteParams) -> Floats:
    """The cost of a visit on green with 1..C spares, all of which come back."""
    spares = np.arange(1.0, params.components + 1)
    return params.preventive_cost + (params.transfer_cost + params.return_cost) * spares


def _expected_excess(law: Floats) -> Floats:
    """E[(a - Y)+] for each a, as the sum of P(Y <= y) over y < a: nothing cancels."""
    excess = np.zeros(law.shape)
    excess[..., 1:] = law[..., :-1].cumsum(axis=-1).cumsum(axis=-1)
    return excess
