"""One kind of site that pays a price for each visit, and has no other limit.

Its states are numbered: green, then yellow at the counters 1..last, then red at the same.
"""

import numpy as np
from scipy import special

from maintenv.core import Bools, Floats, InputError, Ints, compiled
from maintenv.envs.site_fleet import SiteFleet

from ...signal_site.solver import (
    MAX_COUNTERS,
    ON_RED,
    ON_YELLOW,
    Cycle,
    waiting_values,
    wasted_trip_costs,
)


def last_counters(problem: SiteFleet, tail: float) -> Ints:
    """For each kind, a counter at which a cycle left alone is yellow with a chance below `tail`.

    At the counter 1 some component has a level. To stay yellow until n, it may gain at most K - 2
    more in n - 1 periods, and each other one at most K - 1.
    """
    wear = problem.kinds.column("wear_probability")
    top, others = problem.params.failure_level, problem.params.components - 1
    if top == 1:  # there is no yellow
        return np.ones(len(wear), np.int64)

    def is_rare(counters: Ints) -> Bools:
        first_lasts = special.bdtr(top - 2, counters - 1, wear)
        other_lasts = special.bdtr(top - 1, counters - 1, wear)
        return np.asarray(first_lasts * other_lasts**others <= tail)

    low, high = np.full(len(wear), top), np.full(len(wear), MAX_COUNTERS)
    if not is_rare(high).all():
        raise InputError(
            f"wear_probability: at {wear.min():g}, a cycle can outlast the limit of {MAX_COUNTERS} "
            "periods; count time in longer periods, each with a higher wear_probability"
        )
    while (low < high).any():
        middle = (low + high) // 2
        rare = is_rare(middle)
        low, high = np.where(rare, low, middle + 1), np.where(rare, middle, high)
    return high


@compiled
def _postponing_rates(on_yellow: Floats, on_red: Floats, hazards: Floats) -> Floats:
    """At each yellow counter, the least extra cost for each period that waiting gains.

    From the last counter back, each waits one period, and then waits on through every later
    stretch whose rate is lower than its own so far.
    """
    last = len(hazards) - 1
    extra_costs, periods = np.empty(last + 1), np.empty(last + 1)  # of each counter's stretch
    still_yellow = np.zeros(last + 1)  # the chance, at the stretch's end
    ends = np.empty(last + 1, np.int64)
    rates = np.empty(last + 1)
    for n in range(last, -1, -1):
        ends[n] = n + 1
        if n == last:  # beyond the tables, the hazard is held still
            extra_costs[n], periods[n] = on_red[n] - on_yellow[n], 1 / hazards[n]
        else:
            hazard = hazards[n + 1]
            extra_costs[n] = hazard * on_red[n + 1] + (1 - hazard) * on_yellow[n + 1] - on_yellow[n]
            periods[n], still_yellow[n] = 1.0, 1 - hazard
        while ends[n] <= last and rates[ends[n]] * periods[n] < extra_costs[n]:
            later = ends[n]
            extra_costs[n] += still_yellow[n] * extra_costs[later]
            periods[n] += still_yellow[n] * periods[later]
            still_yellow[n] *= still_yellow[later]
            ends[n] = ends[later]
        rates[n] = extra_costs[n] / periods[n]
    return rates


def is_worth(indices: Floats, price: float) -> Bools:
    """Whether a visit pays at `price`. A tie counts, unless the visit is free and gains nothing."""
    return (indices > 0) & (indices >= price)


class Site:
    """A kind of site. A *plan* is a threshold from 1 to `last`, or never to visit on yellow.

    Attributes:
        cycle: The signal site's tables.
        downtime_cost: That of a period of waiting on red.
        costs: (plans,), the expected cost of a cycle, without the price.
        lengths: (plans,), the expected length of a cycle.
        give_up_price: Above this price, the site is best left red for good.
        rates: (states,), what putting off a visit costs for each period gained.
        indices: (states,), the highest price at which a visit is still best.
        spares: (states,), the cheapest spare count.
    """

    def __init__(self, problem: SiteFleet, kind: int, last: int) -> None:
        params = problem.kinds.alone(kind)
        cycle = self.cycle = Cycle(params, "physical", last)
        self.downtime_cost = float(problem.kinds.column("downtime_cost")[kind])
        on_yellow, on_red = cycle.costs.cheapest

        red_costs = np.cumsum(cycle.red * on_red)
        longest_tail = cycle.yellow[-1] * params.failure_level / params.wear_probability
        self.costs: Floats = np.append(cycle.yellow * on_yellow + red_costs, red_costs[-1])
        self.lengths: Floats = np.append(cycle.lengths, cycle.lengths[-1] + longest_tail)
        self.give_up_price = float((self.downtime_cost * self.lengths - self.costs).max())

        yellow_rates = _postponing_rates(on_yellow, on_red, cycle.hazards)
        yellow_indices = np.minimum(self._prices_at(yellow_rates), self.give_up_price)
        self.rates = self._by_state(-np.inf, yellow_rates, self.downtime_cost)
        self.indices = self._by_state(-np.inf, yellow_indices, self.give_up_price)
        self.spares: Ints = np.append(1, cycle.spares)

    def cost_at(self, price: float) -> float:
        """The least long-run cost per period, g(price), with the price counted."""
        return min(self.downtime_cost, float(((self.costs + price) / self.lengths).min()))

    def visits_at(self, price: float) -> float:
        """The visits a period that reach that cost."""
        plan = ((self.costs + price) / self.lengths).argmin()
        return 0.0 if price > self.give_up_price else float(1 / self.lengths[plan])

    def threshold_at(self, price: float) -> int | None:
        """The first yellow counter at which a visit is worth `price`, or None if there is none."""
        due = np.flatnonzero(is_worth(self.indices[: self.cycle.last + 1], price))
        return int(due[0]) if len(due) else None

    def demand_steps(self) -> tuple[Floats, Floats]:
        """For each plan, the price at which the site leaves it, and the visits a period saved."""
        leaving_prices = np.maximum.accumulate(self.indices[1 : self.cycle.last + 1])
        visit_rates = np.append(1 / self.lengths, 0.0)  # a site that is given up needs none
        return np.append(leaving_prices, self.give_up_price), -np.diff(visit_rates)

    def values_at(self, price: float) -> tuple[Floats, Floats]:
        """The relative values, (states,), and what each action loses by them, (states, actions).

        A site that is given up keeps the values of `give_up_price`, and each visit loses the rest
        of the price.
        """
        cycle, rate = self.cycle, self.cost_at(price)
        own_price = min(price, self.give_up_price)
        visit_costs = [cycle.visit_costs(chunk) for chunk in cycle.chunks(cycle.last)]
        visiting = rate - own_price - np.concatenate(visit_costs, axis=1)  # (signal, n, spares)
        best_visit = visiting.max(axis=2)
        waiting = waiting_values(rate, best_visit, cycle.hazards)
        values = self._by_state(0.0, np.maximum(best_visit[ON_YELLOW], waiting), best_visit[ON_RED])

        action_values = np.empty((len(values), cycle.params.components + 1))
        waiting_on_red = best_visit[ON_RED] + rate - self.downtime_cost
        action_values[:, 0] = self._by_state(0.0, waiting, waiting_on_red)
        action_values[0, 1:] = -wasted_trip_costs(cycle.params) - price
        action_values[1:, 1:] = np.vstack(list(visiting)) - (price - own_price)
        return values, np.maximum(values[:, None] - action_values, 0.0)

    def _prices_at(self, yellow_rates: Floats) -> Floats:
        """The price at which the best plan costs each of `yellow_rates` per period."""
        # At a given rate, the best plan visits at the first counter where waiting costs as much.
        plans = np.searchsorted(np.maximum.accumulate(yellow_rates), yellow_rates)
        return yellow_rates * self.lengths[plans] - self.costs[plans]

    def _by_state(self, green: float, yellow: Floats, red: Floats | float) -> Floats:
        last = self.cycle.last
        table = np.empty(1 + 2 * last)
        table[0], table[1 : last + 1], table[last + 1 :] = green, yellow, red
        return table
