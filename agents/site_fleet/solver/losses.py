"""What a period's decisions lose at the bound's price, and why.

A *cause* is a kind of site, a signal and one of `FAULTS`; the last cause is idle crews.
"""

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.signal_site.model import GREEN, SIGNALS
from maintenv.envs.site_fleet import Kinds

from ...joint import Cause, Losses
from .relaxation import Relaxation

# What was chosen, and what was best.
FAULTS = (
    ("wait", "visit"),
    ("visit", "wait"),
    ("other spares", "the cheapest spares"),
    ("ask, and get no crew", "visit"),
)
WAITS, VISITS, WRONG_SPARES, TURNED_AWAY = range(len(FAULTS))
_IDLE_CREWS = Cause("the whole fleet", "leave a crew idle", "use every crew")
_ROUNDING = 1e-11  # relative to a site's values; a smaller loss is a tie


def cause_count(kinds: int) -> int:
    return kinds * len(SIGNALS) * len(FAULTS) + 1


def cause_number(kinds: Ints, signals: Ints, faults: Ints | int) -> Ints:
    return np.asarray((kinds * len(SIGNALS) + signals) * len(FAULTS) + faults, np.int64)


def describe_cause(kinds: Kinds, cause: int) -> Cause:
    if cause == cause_count(len(kinds)) - 1:
        return _IDLE_CREWS
    kind, signal, fault = np.unravel_index(cause, (len(kinds), len(SIGNALS), len(FAULTS)))
    return Cause(f"kind {kinds.label(int(kind))}; signal: {SIGNALS[signal]}", *FAULTS[fault])


class PricedLosses:
    """The sites' relative values at the bound's price for a number of crews.

    Attributes:
        values: (states,), the relative value of each state.
        by_action: (states, actions), what each action loses if it is carried out.
    """

    def __init__(self, relaxation: Relaxation, crews: int) -> None:
        self._crews, self._price = crews, relaxation.price(crews)
        tables = relaxation.tables
        values, losses = zip(
            *(site.values_at(self._price) for site in relaxation.sites), strict=True
        )
        self.values: Floats = np.concatenate(values)
        self.by_action: Floats = np.concatenate(losses)
        scales = np.array([np.abs(each).max() for each in values])[tables.kinds]
        self.by_action[self.by_action <= _ROUNDING * scales[:, None]] = 0.0
        self._of_waiting = self.by_action[:, 0].copy()
        self._of_best_visit = self.by_action[:, 1:].min(axis=1)
        self._is_green = tables.signals == GREEN
        self._first_causes = cause_number(tables.kinds, tables.signals, 0)
        self._cause_count = cause_count(len(relaxation.sites))

    def of_spares(self, states: Ints) -> Floats:
        """(*states.shape, spare counts), what a visit costs beyond the cheapest useful one.

        On green no visit is useful, so that is all of its cost.
        """
        useful = np.where(self._is_green[states], self._price, self._of_best_visit[states])
        extra: Floats = self.by_action[states, 1:] - useful[..., None]
        return extra

    def of(self, states: Ints, actions: Ints) -> Losses:
        """The losses of a batch of periods, expected over which of the asking sites are served."""
        asks = actions > 0
        asking = asks.sum(axis=1)
        idle_crews = np.maximum(self._crews - asking, 0)
        chance_served = np.minimum(self._crews / np.maximum(asking, 1), 1.0)

        # Most sites rightly wait, so only the others are looked at.
        places = np.flatnonzero(asks | (self._of_waiting[states] > 0))
        rows = places // states.shape[1]
        states, actions = states.ravel()[places], actions.ravel()[places]
        served = chance_served[rows] * (actions > 0)
        waiting = (1 - served) * self._of_waiting[states]
        visiting = served * self._of_best_visit[states]
        wrong_spares = served * self.by_action[states, actions] - visiting

        amounts = np.concatenate([waiting, visiting, wrong_spares, self._price * idle_crews])
        first_causes = self._first_causes[states]
        causes = np.concatenate(
            [
                first_causes + np.where(actions > 0, TURNED_AWAY, WAITS),
                first_causes + VISITS,
                first_causes + WRONG_SPARES,
                np.full(len(asking), self._cause_count - 1),
            ]
        )
        of_sites = np.bincount(rows, waiting + visiting + wrong_spares, len(asking))
        is_loss = amounts > 0
        return Losses(of_sites + self._price * idle_crews, causes[is_loss], amounts[is_loss])
