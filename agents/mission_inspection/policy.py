"""What every agent here shares: it decides on the picks and readings so far, which makes its value
a finite sum over its tree of readings."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Floats, Ints, Observations
from maintenv.envs.mission_inspection import (
    ALLOWANCE,
    MissionInspection,
    Picks,
    Readings,
    Study,
    masses_at,
)

from ..base import Agent

TIE = 1e-12  # scores closer than this are equal
ROUNDING = 1e-10  # bounds the floating-point error of any value
_MOST_LEVEL_CELLS = 4_000_000  # branches x actions, in one level of a tree of readings


class Level(NamedTuple):
    """The possible branches of a policy's tree after some number of picks."""

    plans: Picks
    readings: Readings
    parents: Ints  # in the level before
    chances: Floats
    fit_chances: Floats  # (branches, scenarios)
    picks: Ints  # what the policy does next


class Policy(Agent):
    problem: MissionInspection

    @property
    def study(self) -> Study:
        return self.problem.study

    @abstractmethod
    def decide(self, plans: Picks, readings: Readings) -> Ints:
        """The next action for each row. In the open loop, readings are all 0."""

    def act(self, beliefs: Observations) -> Ints:
        plans, readings, rows = distinct_nodes(self.problem, beliefs)
        return self.decide(plans, readings)[rows]

    def final_plan(self) -> Picks:
        """Where the policy ends in the open loop."""
        plans = self.study.empty_plan()[None]
        while pick := self.decide(plans, np.zeros_like(plans))[0]:
            plans[0, self.study.actions["site"][pick]] = pick
        plan: Picks = plans[0]
        return plan

    def levels(self) -> Iterator[Level]:
        """The adaptive policy's tree. It is cut short at a level with too many branches."""
        study = self.study
        sizes = site_sizes(study)
        plans = study.empty_plan()[None]
        readings, parents = plans.copy(), np.zeros(1, np.int64)
        while len(plans):
            chances, fit_chances = posterior(study, plans, readings)
            possible = chances > 0
            plans, readings, parents = plans[possible], readings[possible], parents[possible]
            picks = self.decide(plans, readings)
            yield Level(plans, readings, parents, chances[possible], fit_chances[possible], picks)
            sites = study.actions["site"][picks]
            branches = sizes[sites] * (picks > 0)
            if branches.sum() * len(study.actions) > _MOST_LEVEL_CELLS:
                return
            parents, read = np.nonzero(np.arange(sizes.max()) < branches[:, None])
            plans, readings = plans[parents], readings[parents]
            new = np.arange(len(parents)), sites[parents]
            plans[new], readings[new] = picks[parents], read

    def expectations(self) -> tuple[Floats, float] | None:
        """The adaptive policy's mean metric under each scenario and mean cost, if within reach."""
        metrics, cost, unfinished = np.zeros(len(self.study.weights)), 0.0, False
        for level in self.levels():
            stops = level.picks == 0
            metrics += level.chances[stops] @ certainties(level.fit_chances[stops])
            cost += level.chances @ self.study.actions["cost"][level.picks]
            unfinished = not stops.all()
        return None if unfinished else (np.minimum(metrics, 1.0), float(cost))

    def computed_value(self) -> float | None:
        study = self.study
        if not study.params.adaptive:
            return float(plan_values(study, study.metrics(self.final_plan())))
        expectations = self.expectations()
        return None if expectations is None else float(plan_values(study, expectations[0]))


def distinct_nodes(
    problem: MissionInspection, beliefs: Observations
) -> tuple[Picks, Readings, Ints]:
    """The distinct picks and readings in a batch, and which of them each belief is."""
    plans, readings = problem.decode(beliefs)
    plans[problem.study.actions["price"][plans].sum(axis=1) > ALLOWANCE] = 0  # cannot be reached
    readings[plans == 0] = 0
    both = np.hstack([plans, readings])
    keys = both.view(f"V{both.itemsize * both.shape[1]}")[:, 0]
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    return plans[firsts], readings[firsts], rows


def site_sizes(study: Study) -> Ints:
    return np.array([site.size for site in study.sites])


def posterior(study: Study, plans: Picks, readings: Readings) -> tuple[Floats, Floats]:
    """The chance of each row's readings, and given them that of being fit in each scenario."""
    masses = masses_at(study, plans, readings)
    chances = masses[:, -1:]
    return chances[:, 0], np.minimum(masses[:, :-1] / np.where(chances > 0, chances, 1.0), 1.0)


def certainties(fit_chances: Floats) -> Floats:
    return fit_chances**2 + (1 - fit_chances) ** 2


def plan_values(study: Study, metrics: Floats, bests: Floats | None = None) -> Floats:
    """The env's mean return for fixed plans with these metrics, by scenario on the last axis."""
    if study.params.adaptive:
        return np.asarray(1 - (1 - metrics) @ study.weights)  # exactly 1 with no doubt
    bests = study.best_metrics if bests is None else bests
    regrets = (bests - metrics).max(axis=-1)
    return np.where(regrets > TIE, -regrets, 0.0)  # twin plans differ by rounding


def extended(study: Study, plans: Picks, masks: Bools) -> tuple[Ints, Ints, Picks]:
    """Every row and allowed pick of `masks`, and the plan that they make."""
    rows, picks = np.divmod(np.flatnonzero(masks), masks.shape[1])
    rows, picks = rows[picks > 0], picks[picks > 0]
    longer = plans[rows]
    longer[np.arange(len(rows)), study.actions["site"][picks]] = picks
    return rows, picks, longer


def first_best(values: Floats, preference: Ints) -> Ints:
    """Each row's best action; of tied ones, the earliest in `preference`."""
    tied = values[:, preference] >= values.max(axis=1, keepdims=True) - TIE
    picks: Ints = preference[tied.argmax(axis=1)]
    return picks
