"""The optimum of a few sites, by relative value iteration on their joint beliefs.

**The model.** A site is green, yellow at a counter up to a cut, or red. Its repair is charged as it
turns red, not when the crew comes. That changes no long-run average, and makes all its red states
one. A joint action is a set of at most `crews` sites, each visited with its cheapest spares. Asking
for more crews than there are only draws lots among such sets, so it cannot do better.

**The guarantee.** For any values V and their backup TV, the least cost per period lies between the
least and the greatest entry of TV - V (Odoni, 1969, doi:10.1287/opre.17.5.857). The model is exact
but past the cut, where a site's hazard is held still. A cycle gets there with a chance S, lasts at
least two periods, and stays there for at most a component's life K / alpha on average. Meanwhile a
backup errs by at most the span of V plus the dearest repair. So both bounds are widened by that
much, times S K / (2 alpha) for each site.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Floats, InputError, Ints, Observations, task
from maintenv.envs.signal_site import RED
from maintenv.envs.site_fleet import SiteFleet, decode

from ...signal_site.solver import Cycle
from ...solvers import TimeLimit
from ...solvers.mdp import relative_value_iteration
from .site import last_counters

MAX_STATES = 5_000_000
MAX_STATE_ACTIONS = 30_000_000
_EASY_STATE_ACTIONS = 1_000_000  # up to here, a deeper cut is worth its time
_TAILS = (1e-13, 1e-11, 1e-9, 1e-7, 1e-6)  # the chance S, from the deepest cut to the shallowest
_STEP = 0.85  # of the way to each backup; a whole step could swing for ever with the cycles
_TABULATING = 3  # the work after the iteration, in backups
_TOLERANCE = 1e-10  # relative

Visited = tuple[int, ...]  # a joint action: the sites that get a crew


def _cuts(problem: SiteFleet) -> Ints:
    """Each site's last counter. A fleet past the limits is refused before any work."""
    sites, crews = problem.params.sites, problem.params.crews
    if sites <= math.log(MAX_STATES, 3):  # every site has at least three states
        actions = sum(math.comb(sites, visits) for visits in range(min(crews, sites) + 1))
        for tail in _TAILS:
            lasts = last_counters(problem, tail)[problem.kinds.of_site]
            states = math.prod((lasts + 2).tolist())
            if states * actions <= _EASY_STATE_ACTIONS:
                return lasts
        if states <= MAX_STATES and states * actions <= MAX_STATE_ACTIONS:
            return lasts
    raise InputError(
        f"exact: these {sites} sites are past the limit of {MAX_STATES} joint beliefs, or of "
        f"{MAX_STATE_ACTIONS} beliefs times actions; use the method index, which has a proven bound"
    )


class _Chain:
    """One site. Its states are green, yellow at 1..last, and red; each array has one per state."""

    def __init__(self, problem: SiteFleet, kind: int, last: int) -> None:
        cycle = self.cycle = Cycle(problem.kinds.alone(kind), "physical", last)
        on_yellow, on_red = cycle.costs.cheapest
        self.red = last + 1
        next_counters = np.minimum(np.arange(1, last + 3), last)
        self.moving = np.r_[cycle.leave_green, np.ones(last), 0.0]  # the chance, while waiting
        self.to_red = self.moving * cycle.hazards[next_counters - 1]
        self.to_yellow = self.moving - self.to_red
        self.next_yellow = next_counters
        self.waiting_costs = self.to_red * on_red[next_counters - 1]
        self.waiting_costs[self.red] = problem.kinds.column("downtime_cost")[kind]
        self.visit_costs = np.r_[np.inf, on_yellow, 0.0]  # a trip on green never helps

    def after_waiting(self, values: Floats, axis: int) -> Floats:
        """The cost of this site's waiting, plus the mean of `values` over where it goes."""
        along = np.moveaxis(values, axis, -1)
        following = along[..., self.next_yellow]
        following *= self.to_yellow
        following += self.to_red * along[..., [self.red]] + self.waiting_costs
        following[..., 0] += (1 - self.moving[0]) * along[..., 0]
        following[..., self.red] += along[..., self.red]
        return np.moveaxis(following, -1, axis)

    def after_visit(self, values: Floats, axis: int) -> Floats:
        """`values` with this site green. The axis keeps a length of 1."""
        return np.take(values, [0], axis)


class JointValues:
    """The relative costs of every joint belief, and bounds on the least cost per period.

    Attributes:
        least: A proven bound from below.
        most: A proven bound from above, which the policy of these values keeps to.
        rate: The estimate between them.
        gains: TV - V at each joint belief. All are `rate` once the iteration has converged.
        converged: Whether the iteration ended before `time_limit`.
        visits: (actions, sites), whether each joint action visits each site.
    """

    def __init__(self, problem: SiteFleet, time_limit: TimeLimit) -> None:
        lasts = _cuts(problem).tolist()
        self._crews = problem.params.crews
        self.chains = [
            _Chain(problem, kind, last)
            for kind, last in zip(problem.kinds.of_site.tolist(), lasts, strict=True)
        ]
        self.values: Floats = np.zeros([chain.red + 1 for chain in self.chains])
        least, most = self._iterate(time_limit)
        margin = self._error_past_cuts() + _TOLERANCE * abs(most)
        self.rate, self.least, self.most = (least + most) / 2, least - margin, most + margin
        self.visits, self._losses = self._tabulate_losses()
        self._site_bits = 2 ** np.arange(len(self.chains))
        self._action_of_bits = np.zeros(2 ** len(self.chains), np.int64)
        self._action_of_bits[self.visits @ self._site_bits] = np.arange(len(self.visits))

    def _iterate(self, time_limit: TimeLimit) -> tuple[float, float]:
        with task("Value iteration", None) as report:
            started = time_limit.elapsed
            for gains in relative_value_iteration(self._backup, self.values, _STEP):
                time_limit.keep_back(_TABULATING * (time_limit.elapsed - started))
                self.gains, least, most = gains, float(gains.min()), float(gains.max())
                rounding = 1e-14 * float(np.ptp(self.values))
                enough = max(_TOLERANCE * abs(most), 1e-2 * self._error_past_cuts(), rounding)
                self.converged = most - least <= enough
                if self.converged or time_limit.is_up():
                    break
                report(0, f"cost from {least:.7g} to {most:.7g}")
                started = time_limit.elapsed
        return least, most

    def _backup(self, values: Floats) -> Floats:
        least = np.full(values.shape, np.inf)
        for _, costs in self._action_costs(values):
            np.minimum(least, costs, out=least)
        return least

    def _tabulate_losses(self) -> tuple[Bools, NDArray[np.float32]]:
        """`visits`, and what each action loses, of shape (*each site's states, actions)."""
        least, sites = self._backup(self.values), np.arange(len(self.chains))
        visits, losses = [], []
        for visited, costs in self._action_costs(self.values):
            visits.append(np.isin(sites, visited))
            losses.append((costs - least).astype(np.float32))
        return np.array(visits), np.stack(losses, axis=-1)

    def _action_costs(self, values: Floats) -> Iterator[tuple[Visited, Floats]]:
        """Each joint action, with its cost plus the next values at every joint belief."""
        for visited, following in self._next_values(values, 0, ()):
            for site in visited:
                shape = [-1 if other == site else 1 for other in range(len(self.chains))]
                following = following + self.chains[site].visit_costs.reshape(shape)
            yield visited, following

    def _next_values(
        self, values: Floats, site: int, visited: Visited
    ) -> Iterator[tuple[Visited, Floats]]:
        """Move the sites from `site` on, one at a time, so that actions share their first moves."""
        if site == len(self.chains):
            yield visited, values
            return
        chain = self.chains[site]
        yield from self._next_values(chain.after_waiting(values, site), site + 1, visited)
        if len(visited) < self._crews:
            yield from self._next_values(
                chain.after_visit(values, site), site + 1, (*visited, site)
            )

    def _error_past_cuts(self) -> float:
        span, error = float(np.ptp(self.values)), 0.0
        for chain in self.chains:
            params = chain.cycle.params
            for_each_spare = params.transfer_cost + max(params.shortage_cost, params.return_cost)
            dearest = max(params.preventive_cost, params.corrective_cost) + params.components * (
                for_each_spare + params.replacement_cost
            )
            life = params.failure_level / params.wear_probability
            error += chain.cycle.yellow[-1] * life / 2 * (span + dearest)
        return float(error)

    def states(self, beliefs: Observations) -> Ints:
        """Each site's state, (beliefs, sites)."""
        signals, counters = decode(beliefs)
        reds = np.array([chain.red for chain in self.chains])
        return np.where(signals == RED, reds, np.minimum(counters, reds - 1))

    def best_visits(self, states: Ints) -> Bools:
        """(beliefs, sites), whether the best joint action visits each site."""
        best: Bools = self.visits[self._losses[tuple(states.T)].argmin(axis=1)]
        return best

    def losses_at(self, states: Ints) -> Floats:
        """(beliefs, actions), what each loses. A trip on green counts as waiting here."""
        useful_visits = (states > 0) @ (self.visits * self._site_bits).T
        actions = self._action_of_bits[useful_visits]
        return np.take_along_axis(self._losses[tuple(states.T)], actions, axis=1).astype(np.float64)
