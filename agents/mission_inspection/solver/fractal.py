"""Stochastic fractal search (Salimi 2015), with the local rules of Zhang, Liu and Wu (2025).

A member of the population has a rung for each site: 0 for no inspection, then the site's techniques
from the cheapest up. Its fitness, to be lowered, is a loss plus a penalty for exceeding the budget.

It proves nothing, but needs no survey.

In the open loop it lowers the regret. The scenarios' best metrics come from the survey where that
is within its limits, and otherwise from one more search each, which can only underestimate them. In
adaptive mode it looks for the fixed plan with the best weighted metric.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Params, Positive, Probability, Whole, parameter, task
from maintenv.envs.mission_inspection import ALLOWANCE, WHOLE_BUDGET, Picks, Study, allowed

from ...solvers import TimeLimit
from ...toolkit import pick_uniformly
from .nodes import plan_values

MAX_SEARCH_OUTCOMES = 1_000_000  # a plan with more combinations of readings is passed over
_MOST_REMEMBERED = 200_000


class SearchOptions(Params):
    seed: Whole = parameter(0, "Seed of the search", ge=0)
    evaluations: Whole = parameter(3000, "Fitness evaluations per search", ge=1, le=1_000_000)
    population: Whole = parameter(20, "Plans in the population", ge=2, le=10_000)
    iterations: Whole = parameter(300, "Most iterations per search", ge=1)
    penalty: Positive = parameter(600, "Penalty per whole budget overspent", le=1e15)
    local_probability: Probability = parameter(0.5, "Chance of a local move per plan and iteration")
    time_limit: Positive = parameter(60, "Longest that all searches may take", unit="seconds")


class _OutOfEvaluationsError(Exception):
    pass


class FractalSearch:
    """`found` gathers the metrics of the affordable plans that any `run` has met."""

    def __init__(self, study: Study, options: SearchOptions) -> None:
        self._study, self._options = study, options
        self._generator = np.random.default_rng(options.seed)
        self._sites = np.arange(len(study.sites))
        self._tops = np.array([len(site.costs) for site in study.sites])
        self._ladders = np.zeros((len(study.sites), self._tops.max() + 1), np.int16)
        for site, ladder in enumerate(self._ladders):
            picks = np.flatnonzero(study.actions["site"] == site)
            ladder[1 : len(picks) + 1] = picks[study.actions["cost"][picks].argsort(kind="stable")]
        self._prices: Ints = study.actions["price"][self._ladders]
        empty = study.empty_plan()
        self.found = {empty.tobytes(): study.metrics(empty)}
        self._too_dear: dict[bytes, Floats] = {}
        self.timed_out = False

    def run(self, loss: Callable[[Floats], float], seconds: float) -> None:
        """Search for a plan whose metrics have a low `loss`."""
        self._loss, self._left = loss, self._options.evaluations
        self._time_limit = TimeLimit(seconds)
        with suppress(_OutOfEvaluationsError):
            self._members = self._first_population()
            self._fitness = np.array([self._evaluate(member) for member in self._members])
            for iteration in range(1, self._options.iterations + 1):
                self._diffuse(iteration)
                self._first_update()
                self._second_update()
                chances = self._generator.random(len(self._members))
                for index in np.flatnonzero(chances < self._options.local_probability):
                    self._move_locally(int(index))

    def _first_population(self) -> Ints:
        """Random picks until nothing more is affordable."""
        actions = self._study.actions
        factors = np.array([site.size for site in self._study.sites])[actions["site"]]
        plans: Picks = np.zeros((self._options.population, len(self._sites)), np.int16)
        outcomes = np.ones(len(plans), np.int64)
        for _ in self._sites:
            masks = allowed(actions, plans) & (outcomes[:, None] * factors <= MAX_SEARCH_OUTCOMES)
            masks[:, 0] = False
            picks = pick_uniformly(masks, self._generator)
            rows = np.flatnonzero(picks)
            plans[rows, actions["site"][picks[rows]]] = picks[rows]
            outcomes[rows] *= factors[picks[rows]]
        rungs: Ints = (plans[:, :, None] == self._ladders).argmax(axis=2)
        return rungs

    def _price(self, member: Ints) -> int:
        return int(self._prices[self._sites, member].sum())

    def _evaluate(self, member: Ints) -> float:
        if self._left == 0:
            raise _OutOfEvaluationsError
        if self._time_limit.is_up():
            self.timed_out = True
            raise _OutOfEvaluationsError
        self._left -= 1
        plan, excess = self._ladders[self._sites, member], max(self._price(member) - ALLOWANCE, 0)
        known, key = self._too_dear if excess else self.found, plan.tobytes()
        if key not in known and self._study.outcomes(plan) <= MAX_SEARCH_OUTCOMES:
            if len(self._too_dear) >= _MOST_REMEMBERED:
                self._too_dear.clear()
            known[key] = self._study.metrics(plan)
        metrics = known[key] if key in known else np.full(len(self._study.weights), 0.5)
        return self._loss(metrics) + self._options.penalty * excess / WHOLE_BUDGET

    def _offer(self, indices: Ints, positions: Floats, *, only_if_fitter: bool) -> None:
        """Round `positions` up with the chance of their fractions, and try them as members."""
        rounded = np.floor(positions + self._generator.random(positions.shape))
        for index, member in zip(
            indices, rounded.clip(0, self._tops).astype(np.int64), strict=True
        ):
            fitness = self._evaluate(member)
            if fitness < self._fitness[index] or not only_if_fitter:
                self._members[index], self._fitness[index] = member, fitness

    def _diffuse(self, iteration: int) -> None:
        members = self._members
        spreads = (
            math.log(iteration) / iteration * np.abs(members - members[self._fitness.argmin()])
        )
        positions: Floats = members + spreads * self._generator.standard_normal(members.shape)
        self._offer(np.arange(len(members)), positions, only_if_fitter=True)

    def _draw_by_rank(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Who is updated, the least fit most likely; those members; and two random ones each."""
        count = len(self._members)
        ranks = 1 + np.argsort(np.argsort(self._fitness, kind="stable"))
        chosen = np.flatnonzero(ranks / count > self._generator.random(count))
        positions = self._members.astype(np.float64)
        one, other = positions[self._generator.integers(count, size=(2, len(chosen)))]
        return chosen, positions[chosen], one, other

    def _first_update(self) -> None:
        chosen, own, one, other = self._draw_by_rank()
        shares = self._generator.random((len(chosen), 1))
        self._offer(chosen, one - shares * (other - own), only_if_fitter=False)

    def _second_update(self) -> None:
        chosen, own, one, other = self._draw_by_rank()
        anchors = np.where(self._generator.random((len(chosen), 1)) <= 0.5, own, one)
        steps = self._generator.standard_normal((len(chosen), 1))
        self._offer(chosen, own - steps * (other - anchors), only_if_fitter=True)

    def _move_locally(self, index: int) -> None:
        """Take the neighbour with the best change in fitness per unit of cost."""
        member, fitness, best_rate = self._members[index].copy(), self._fitness[index], math.inf
        for site, rung in self._local_moves(member):
            moved = member.copy()
            moved[site] = rung
            new_fitness = self._evaluate(moved)
            change = abs(self._prices[site, rung] - self._prices[site, member[site]])
            if (rate := (new_fitness - fitness) / max(change, 1)) < best_rate:
                best_rate = rate
                self._members[index], self._fitness[index] = moved, new_fitness

    def _local_moves(self, member: Ints) -> Iterator[tuple[int, int]]:
        """Down if over the budget, and else up within it: by a whole site, or by one technique."""
        left = ALLOWANCE - self._price(member)
        for site, rung in enumerate(member.tolist()):
            prices, top = self._prices[site], self._tops[site]
            if left < 0:
                yield from ((site, lower) for lower in range(rung) if lower in (0, rung - 1))
            else:
                higher = range(rung + 1, (min(rung + 1, top) if rung else top) + 1)
                yield from ((site, up) for up in higher if prices[up] - prices[rung] <= left)


class Found(NamedTuple):
    """The best plan that a search met."""

    plan: Picks
    metrics: Floats  # (scenarios,)
    bests: Floats | None  # (scenarios,) from which its regret is counted; None if adaptive
    converged: bool
    note: str


def search(study: Study, options: SearchOptions) -> Found:
    """Search for each scenario's best metric where that is unknown, and then for the plan."""
    limit = TimeLimit(options.time_limit)
    adaptive = study.params.adaptive
    estimating = not adaptive and study.perfect_plan is None and study.survey_obstacle is not None
    known_bests = None if adaptive or estimating else study.best_metrics.copy()
    fractal = FractalSearch(study, options)

    def bests() -> Floats | None:
        return np.max(list(fractal.found.values()), axis=0) if estimating else known_bests

    scenarios = len(study.weights) if estimating else 0
    with task("Searching for a plan", scenarios + 1) as report:
        for scenario in range(scenarios):
            fractal.run(partial(_shortfall, scenario), limit.remaining / (scenarios + 1 - scenario))
            report(scenario + 1, "")
        targets = bests()
        fractal.run(lambda metrics: -float(plan_values(study, metrics, targets)), limit.remaining)
    found = np.array(list(fractal.found.values()))
    best = int(plan_values(study, found, bests()).argmax())
    picks = np.frombuffer(list(fractal.found)[best], np.int16).copy()
    notes = ["A search found this plan; a better one may exist."]
    if estimating:
        notes.append("The best metrics were searched for too, so the true regret may be higher.")
    if fractal.timed_out:
        notes.append(f"It stopped at the time limit of {options.time_limit:g} s.")
    return Found(picks, found[best], bests(), not fractal.timed_out, " ".join(notes))


def _shortfall(scenario: int, metrics: Floats) -> float:
    return float(1 - metrics[scenario])
