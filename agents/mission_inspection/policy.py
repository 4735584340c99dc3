"""What every agent here shares: it decides on the picks and readings so far, which makes its value
a finite sum over its tree of readings."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Observations
from maintenv.envs.mission_inspection import (
    MissionInspection,
    Picks,
    Readings,
    Study,
)

from ..base import Agent
from .solver.nodes import certainties, distinct_nodes, plan_values, posterior

_MOST_STAGE_CELLS = 4_000_000  # branches x actions, in one stage of a tree of readings


class Stage(NamedTuple):
    """The possible branches of a policy's tree after some number of picks."""

    plans: Picks  # (branches, sites)
    readings: Readings  # (branches, sites)
    parents: Ints  # (branches,) each one's row in the stage before
    chances: Floats  # (branches,)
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

    def stages(self) -> Iterator[Stage]:
        """The adaptive policy's tree. It is cut short at a stage with too many branches."""
        study = self.study
        sizes = study.site_sizes
        plans = study.empty_plan()[None]
        readings, parents = plans.copy(), np.zeros(1, np.int64)
        while len(plans):
            chances, fit_chances = posterior(study, plans, readings)
            possible = chances > 0
            plans, readings, parents = plans[possible], readings[possible], parents[possible]
            picks = self.decide(plans, readings)
            yield Stage(plans, readings, parents, chances[possible], fit_chances[possible], picks)
            sites = study.actions["site"][picks]
            branches = sizes[sites] * (picks > 0)
            if branches.sum() * len(study.actions) > _MOST_STAGE_CELLS:
                return
            # Each branch that goes on splits into one for each reading of its pick's site.
            parents, read = np.nonzero(np.arange(sizes.max()) < branches[:, None])
            plans, readings = plans[parents], readings[parents]
            new = np.arange(len(parents)), sites[parents]
            plans[new], readings[new] = picks[parents], read

    def expectations(self) -> tuple[Floats, float] | None:
        """The adaptive policy's mean metric under each scenario and mean cost, if within reach."""
        metrics, cost, unfinished = np.zeros(len(self.study.weights)), 0.0, False
        for stage in self.stages():
            stops = stage.picks == 0
            metrics += stage.chances[stops] @ certainties(stage.fit_chances[stops])
            cost += stage.chances @ self.study.actions["cost"][stage.picks]
            unfinished = not stops.all()
        return None if unfinished else (np.minimum(metrics, 1.0), float(cost))

    def computed_value(self) -> float | None:
        study = self.study
        if not study.params.adaptive:
            return float(plan_values(study, study.metrics(self.final_plan())))
        expectations = self.expectations()
        return None if expectations is None else float(plan_values(study, expectations[0]))
