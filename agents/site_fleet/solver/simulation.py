"""The index policy's distance from the bound, by simulating the sites' beliefs.

It draws each site's next signal from the tables, and needs no hidden wear. `evaluate` plays the
same policy on the env itself, so the two check each other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Floats, Ints, task
from maintenv.envs.site_fleet import SiteFleet

from .losses import PricedLosses
from .relaxation import Relaxation
from .site import Site

MAX_WARM_UP = 50_000  # periods
_SITES_AT_ONCE = 4000  # fewer than this, and a step's time goes to Python's own overhead
_MOST_RUNS = 400
_SITE_PERIODS = 2_400_000  # that count
_MOST_PERIODS = 600  # that count in each run, unless the warm-up calls for more
_LEAST_BATCHES = 10  # the standard error comes from the means of at least this many
_STREAM = 0xF1EE7


class Distance(NamedTuple):
    """A mean loss per period. `settled` is false if the warm-up was cut at `MAX_WARM_UP`."""

    mean: float
    stderr: float
    settled: bool


class _Moves:
    """Where each state leads. The yellow that follows a state is the next one in the tables."""

    def __init__(self, sites: Sequence[Site]) -> None:
        to_next, to_red = [], []  # the chances of a higher counter, and of red
        for cycle in (site.cycle for site in sites):
            on_red = np.zeros(cycle.last)
            counting = np.r_[cycle.leave_green, np.ones(cycle.last - 1)]
            to_next += [counting, [0.0], on_red]  # the last counter stays
            to_red += [counting * cycle.hazards, cycle.hazards[-1:], on_red]
        self._to_next, self._to_red = np.concatenate(to_next), np.concatenate(to_red)
        lasts = np.array([site.cycle.last for site in sites])
        self._yellow_to_red = np.repeat(lasts, 1 + 2 * lasts)

    def after(self, states: Ints, greens: Ints, visited: Bools, draws: Floats) -> Ints:
        next_counter = states + (draws < self._to_next[states])
        waited = next_counter + (draws < self._to_red[states]) * self._yellow_to_red[states]
        return np.where(visited, greens, waited)


def distance_from_bound(
    problem: SiteFleet, relaxation: Relaxation, losses: PricedLosses, crews: int
) -> Distance:
    """Play runs side by side from all sites new, and average their losses after the warm-up.

    The random numbers are always the same. `crews` takes the place of the problem's own.
    """
    sites, tables, moves = problem.params.sites, relaxation.tables, _Moves(relaxation.sites)
    runs = min(math.ceil(_SITES_AT_ONCE / sites), _MOST_RUNS)
    warm_up = min(problem.warm_up_steps, MAX_WARM_UP)
    periods = max(min(_SITE_PERIODS // (runs * sites), _MOST_PERIODS), warm_up // 2)
    batches = math.ceil(_LEAST_BATCHES / runs)  # a few long runs are each cut into several
    batch_periods = math.ceil(periods / batches)

    generator = np.random.default_rng(_STREAM)
    states = np.tile(tables.green_of_site, (runs, 1))
    means = np.zeros((batches, runs))
    with task("Simulating the index policy", warm_up + batches * batch_periods) as report:
        for period in range(-warm_up, batches * batch_periods):
            actions = tables.serve_most_urgent(states, crews)
            if period >= 0:
                means[period // batch_periods] += losses.of(states, actions).totals / batch_periods
            draws = generator.random(states.shape)
            states = moves.after(states, tables.green_of_site, actions > 0, draws)
            report(warm_up + period, "")
    stderr = means.std(ddof=1) / math.sqrt(means.size)
    return Distance(float(means.mean()), float(stderr), warm_up == problem.warm_up_steps)
