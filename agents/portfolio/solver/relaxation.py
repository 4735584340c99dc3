"""The portfolio with prices in the place of its budget."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from maintenv.core import Floats, Ints, Observations, Record, compiled
from maintenv.core.runtime.driver import CLOCK
from maintenv.core.sampling import begin_step
from maintenv.envs.asset import Dynamics
from maintenv.envs.portfolio import Known, Portfolio
from maintenv.envs.portfolio.kernel import fund
from maintenv.envs.portfolio.model import own_actions

from ...joint import Losses
from ...solvers.knapsack import fund_by_gain
from ...solvers.lagrangian import Part, Response, best_bound
from ...solvers.mdp import backward_induction
from ...solvers.time_limit import TimeLimit
from . import kinds
from .kinds import Beliefs, KindProcess

MOST_PRICES, _OWN_PRICES = 48, 32  # the first periods have a price each, and later ones share
# For all the kinds whose reports err: the grids on which prices are sought, and then proven.
_COARSE_WORK, _FINE_WORK = 3e7, 6e8
_TOLERANCE, _FOR_MANY_KINDS, _ON_A_COARSE_GRID = 1e-7, 1e-5, 1e-4  # of the bound
_RETRIES = 8
_TIE_BREAK = 1e-3  # of a gain; more than the prices are off by
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly
_ROUNDING = 1e-12  # of the bound; a smaller gain or loss is a tie

EndValues = Callable[[Dynamics, Beliefs], Floats]


class Relaxation:
    """Each kind's action values at the prices, which are 0 until `find_prices` is called.

    Args:
        problem: The portfolio.
        resolution: That of the grid where reports err, if not the finest that is quick.
        end_values: What a kind's beliefs are worth after the horizon, if not nothing.

    Attributes:
        prices: (horizon,), what one more unit of each period's budget would save.
        bound: No policy has a higher value.
        converged: Whether no other prices prove a bound that is lower by the tolerance.
        shares: For each kind with exact reports, the (periods, states, actions) share of its assets
            that take each action or an earlier one, where budgets hold only on average.
    """

    def __init__(
        self, problem: Portfolio, resolution: int | None = None, end_values: EndValues | None = None
    ) -> None:
        for dynamics in problem.kinds:
            kinds.check_erring_levels(dynamics)
        self.problem, self._resolution, self._end_values = problem, resolution, end_values
        self._horizon = horizon = problem.params.horizon
        self._members = {
            kind: np.flatnonzero(problem.kind == kind) for kind in np.unique(problem.kind).tolist()
        }
        self._discounts = problem.kinds[0].period_discount ** np.arange(horizon)
        self._price_of_period = _price_of_period(horizon)
        self._limits = np.bincount(self._price_of_period, self._discounts * problem.budgets).astype(
            float
        )
        self._processes = self._processes_for(_FINE_WORK)
        self.shares: dict[int, Floats] = {}
        self._settle(np.zeros(len(self._limits)))
        self.converged = True

    def find_prices(self, time_limit: TimeLimit, tolerance: float | None = None) -> None:
        is_coarse = self._resolution is None and any(
            k.errors is not None for k in self.problem.kinds
        )
        parts = self._parts(self._processes_for(_COARSE_WORK) if is_coarse else self._processes)
        if np.all(sum(part(0 * self._limits).spending for part in parts) <= self._limits):
            return
        usual = (
            _ON_A_COARSE_GRID if is_coarse else _TOLERANCE if len(parts) <= 3 else _FOR_MANY_KINDS
        )
        time_limit.keep_back(0.1 * time_limit.seconds)  # for the finer grid and the simulation
        found = best_bound(parts, self._limits, tolerance=tolerance or usual, time_limit=time_limit)
        self._settle(found.prices)
        self.converged = found.converged
        for (kind, process), mixture in zip(self._processes.items(), found.mixtures, strict=True):
            if process.dynamics.errors is None:
                self.shares[kind] = self._mixed(kind, mixture)

    def _mixed(self, kind: int, mixture: Sequence[tuple[float, Floats]]) -> Floats:
        process = self._processes[kind]
        taken, ends = np.zeros((self._horizon, *process.mdp.rewards.shape)), self._ends(process)
        for weight, prices in mixture:
            by_period = self._solved(process, ends, prices)
            for period, sizes in enumerate(_taken(process, by_period, self._sizes(kind, process))):
                taken[period] += weight * sizes
        totals = taken.cumsum(axis=2)
        return np.asarray(totals / np.maximum(totals[..., -1:], 1e-300))

    def _processes_for(self, grid_work: float) -> dict[int, KindProcess]:
        used = {kind: self.problem.kinds[kind] for kind in self._members}
        work = grid_work / max(sum(each.errors is not None for each in used.values()), 1)

        def process(kind: int, dynamics: Dynamics) -> KindProcess:
            if dynamics.is_life:
                return kinds.Ages(dynamics, self._horizon)
            if dynamics.errors is None:
                return kinds.LastReports(
                    dynamics, self._horizon, int(self._start(kind).since.max())
                )
            finest = kinds.finest_resolution(dynamics, self._horizon, work)
            return kinds.GridPoints(dynamics, self._horizon, self._resolution or finest)

        return {kind: process(kind, dynamics) for kind, dynamics in used.items()}

    def _start(self, kind: int) -> Beliefs:
        status, chances = self.problem.start
        start = Known(chances[None], status["known"][None], status["since"][None], np.zeros(1, int))
        return self._beliefs(start, kind, np.zeros(1, np.int64))

    def _beliefs(self, known: Known, kind: int, rows: Ints) -> Beliefs:
        """Those of the kind's assets in some rows, row by row."""
        dynamics, places = self.problem.kinds[kind], np.ix_(rows, self._members[kind])
        level, since = known.level[places].ravel(), known.since[places].ravel()
        if dynamics.errors is None:  # then the level and the time since tell all
            return Beliefs(np.zeros((len(level), 0)), level, since)
        chances = known.chances[places][..., : dynamics.levels].reshape(len(level), -1)
        return Beliefs(chances.astype(np.float64), level, since)

    def _ends(self, process: KindProcess) -> Floats:
        if self._end_values is None:
            return np.zeros(len(process.mdp.rewards))
        return self._end_values(process.dynamics, process.beliefs)

    def _sizes(self, kind: int, process: KindProcess) -> Floats:
        """The total size of the assets that start in each state."""
        sizes = self.problem.size[self._members[kind]]
        return np.asarray(sizes @ process.locate(self._start(kind)))

    def _parts(self, processes: dict[int, KindProcess]) -> list[Part]:
        return [
            partial(self._response, process, self._ends(process), self._sizes(kind, process))
            for kind, process in processes.items()
        ]

    def _solved(self, process: KindProcess, ends: Floats, prices: Floats) -> list[Floats]:
        """For each period, the (states, actions) values."""
        charges = np.outer(prices[self._price_of_period], process.dynamics.action_costs)

        def backup(values: Floats, period: int) -> Floats:
            return process.mdp.backup(values) - charges[period]  # type: ignore[no-any-return]

        return backward_induction(backup, ends, self._horizon)

    def _response(
        self, process: KindProcess, ends: Floats, sizes: Floats, prices: Floats
    ) -> Response:
        by_period, costs = self._solved(process, ends, prices), process.dynamics.action_costs
        spending = [(taken @ costs).sum() for taken in _taken(process, by_period, sizes)]
        by_price = np.bincount(self._price_of_period, self._discounts * spending)
        return Response(float(sizes @ by_period[0].max(axis=1)), by_price.astype(float))

    def _settle(self, prices: Floats) -> None:
        self.prices: Floats = prices[self._price_of_period]
        self.bound = float(prices @ self._limits)
        self._action_values, self._values = {}, {}
        for kind, process in self._processes.items():
            ends = self._ends(process)
            by_period = self._action_values[kind] = self._solved(process, ends, prices)
            self._values[kind] = [*(each.max(axis=1) for each in by_period), ends]
            self.bound += float(self._sizes(kind, process) @ self._values[kind][0])

    def _groups(self, known: Known) -> Iterator[tuple[int, int, tuple[Ints, ...], Beliefs]]:
        """For each kind and period: those two, the places of its assets, and their beliefs."""
        periods = self._periods(known)
        for period in np.unique(periods).tolist():
            rows = np.flatnonzero(periods == period)
            for kind, members in self._members.items():
                yield kind, period, np.ix_(rows, members), self._beliefs(known, kind, rows)

    def _periods(self, known: Known) -> Ints:
        return np.minimum(known.period, self._horizon - 1)

    def action_values(self, known: Known) -> Floats:
        """(rows, assets, choices), with the prices paid."""
        choices = len(self.problem.action_names)
        values = np.empty((*known.level.shape, choices))
        for kind, period, places, beliefs in self._groups(known):
            process = self._processes[kind]
            own = process.locate(beliefs) @ self._action_values[kind][period]
            own = own[:, own_actions(process.dynamics, choices)]
            values[places] = own.reshape(len(places[0]), -1, choices)
        values *= self.problem.size[:, None]
        return values

    def gains(self, known: Known, action_values: Floats) -> Floats:
        """What each action saves over waiting, at this period's true cost."""
        gains = action_values - action_values[..., :1]
        gains += self.prices[self._periods(known), None, None] * self.problem.spending
        return np.asarray(gains * (gains > _ROUNDING * np.abs(action_values)))

    def best_within_budget(
        self, known: Known, action_values: Floats, retries: int = _RETRIES
    ) -> Ints:
        budgets, gains = (
            self.problem.budgets[self._periods(known)],
            self.gains(known, action_values),
        )
        if self.shares:
            gains *= 1 + _TIE_BREAK * self._leanings(known)
        return fund_by_gain(gains, self.problem.spending, budgets, retries)

    def _leanings(self, known: Known) -> Floats:
        """(rows, assets, choices): 1 for the choice that an asset leans to, and -1 for its others.

        The best prices make several jobs tie exactly, and it matters to later periods which of
        them are funded. So the assets of a state lean to its actions in the relaxation's shares.
        """
        choices = np.arange(len(self.problem.action_names))
        leanings = np.zeros((*known.level.shape, len(choices)))
        for kind, period, places, beliefs in self._groups(known):
            if kind in self.shares:
                shares = self._processes[kind].locate(beliefs) @ self.shares[kind][period]
                shares = shares.reshape(len(places[0]), -1, shares.shape[1])
                turns = (np.arange(shares.shape[1]) + period + 0.5) * _GOLDEN_RATIO % 1
                leans_to = (shares > turns[:, None]).argmax(axis=2, keepdims=True)
                leanings[places] = np.where(choices == leans_to, 1, -1) * shares[..., -1:]
        return leanings

    def losses(self, known: Known, action_values: Floats, actions: Ints) -> Losses:
        """Of the `actions` that were carried out. A cause is as `cause_shape` numbers it."""
        problem, periods = self.problem, self._periods(known)
        best = action_values.argmax(axis=2)
        taken = np.take_along_axis(action_values, actions[..., None], axis=2)[..., 0]
        regrets = np.take_along_axis(action_values, best[..., None], axis=2)[..., 0] - taken
        spent = problem.spending[np.arange(len(problem.size)), actions].sum(axis=1)
        unspent = self.prices[periods] * (problem.budgets[periods] - spent)
        totals = self._off_the_grid(known, actions, regrets).sum(axis=1) + unspent

        is_wrong = regrets > _ROUNDING * abs(self.bound)
        bands = problem.bands(problem.conditions(known))[is_wrong]
        places = problem.kind[np.nonzero(is_wrong)[1]], bands, actions[is_wrong], best[is_wrong]
        causes = 1 + np.ravel_multi_index(places, self.cause_shape)
        unspent = unspent[unspent > 0]  # cause 0
        causes = np.append(causes, np.zeros(len(unspent), np.int64))
        return Losses(totals, causes, np.append(regrets[is_wrong], unspent))

    @property
    def cause_shape(self) -> tuple[int, ...]:
        """The kind, the band of condition, the action taken and the best one."""
        choices = len(self.problem.action_names)
        return len(self.problem.kinds), len(self.problem.band_names), choices, choices

    def _off_the_grid(self, known: Known, actions: Ints, regrets: Floats) -> Floats:
        """Where reports err, the losses add up only with an exact step of the belief."""
        if not any(each.errors is not None for each in self.problem.kinds):
            return regrets
        losses = regrets.copy()
        for kind, period, places, beliefs in self._groups(known):
            process, values = self._processes[kind], self._values[kind]
            own = np.minimum(actions[places].ravel(), process.dynamics.replace)
            if (ahead := process.ahead(beliefs, own, values[period + 1])) is not None:
                ahead -= self.prices[period] * process.dynamics.action_costs[own]
                lost = process.locate(beliefs) @ values[period] - ahead
                losses[places] = lost.reshape(len(places[0]), -1) * self.problem.size[places[1]]
        return losses

    def funded(self, beliefs: Observations, known: Known, requests: Ints) -> Ints:
        """What comes of `requests` in one random order, which follows from the arguments alone."""
        requests = np.ascontiguousarray(requests, np.int64)
        seed = [zlib.crc32(np.ascontiguousarray(each).data) for each in (beliefs, requests)]
        clocks = np.zeros(len(requests), CLOCK)
        clocks["key"] = np.random.default_rng(seed).bit_generator.random_raw(len(clocks))
        budgets = self.problem.budgets[self._periods(known)]
        return _carried_out(self.problem.spending, requests, budgets, clocks)


def _taken(process: KindProcess, by_period: list[Floats], sizes: Floats) -> Iterator[Floats]:
    """For each period, the (states, actions) total size that takes each, when all do their best."""
    arrivals, states = process.mdp.transitions.T, np.arange(len(sizes))
    for action_values in by_period:
        taken = np.zeros(action_values.shape)
        taken[states, action_values.argmax(axis=1)] = sizes
        yield taken
        sizes = arrivals @ taken.ravel()


@compiled
def _carried_out(spending: Floats, requests: Ints, budgets: Floats, clocks: Record) -> Ints:
    queue, funded = np.empty(len(spending), np.int64), np.empty(requests.shape, np.bool_)
    for row in range(len(requests)):
        begin_step(clocks[row])
        fund(spending, requests[row], budgets[row], clocks[row], queue, funded[row])
    return requests * funded


def _price_of_period(horizon: int) -> Ints:
    if horizon <= MOST_PRICES:
        return np.arange(horizon)
    spans = np.geomspace(1, horizon - _OWN_PRICES + 1, MOST_PRICES - _OWN_PRICES + 1)[:-1]
    firsts = np.unique(np.r_[:_OWN_PRICES, _OWN_PRICES - 1 + spans.astype(np.int64)])
    return np.searchsorted(firsts, np.arange(horizon), "right") - 1
