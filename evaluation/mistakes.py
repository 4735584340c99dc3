"""Which decisions cost an agent most, grouped by situation."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintenv.core import Floats, Ints, Problem

from .simulation import Step

_MOST_LISTED = 8
_STEPS_PER_TALLY = 64


@dataclass(frozen=True)
class Mistake:
    """One kind of wrong decision.

    Attributes:
        situation: Where it was made, in words.
        action: What the agent chose.
        best_action: What the planner chooses there.
        cost: Its part of the gap.
        share: Its part of all the agent's decisions.
    """

    situation: str
    action: str
    best_action: str
    cost: float
    share: float


class Mistakes:
    def __init__(self, problem: Problem[Any]) -> None:
        self._problem = problem
        bins = [len(axis.labels) for axis in problem.situation_axes]
        self._shape = (*bins, len(problem.action_names), len(problem.action_names))
        self._costs: dict[int, float] = {}
        self._counts: Counter[int] = Counter()
        self._pending: list[tuple[Ints, Floats]] = []

    def add(self, step: Step) -> None:
        if step.verdict is None:
            return
        wrong = np.flatnonzero(step.verdict.regrets)
        if len(wrong):
            situations = self._problem.situations(step.beliefs[wrong])
            places = (*situations, step.actions[wrong], step.verdict.best[wrong])
            costs = step.verdict.regrets[wrong] * step.weights[wrong]
            self._pending.append((np.ravel_multi_index(places, self._shape), costs))
        if len(self._pending) >= _STEPS_PER_TALLY:
            self._tally()

    def costliest(self, divisor: float, decisions: int) -> tuple[Mistake, ...]:
        self._tally()
        names = self._problem.action_names
        mistakes = []
        for key in sorted(self._costs, key=self._costs.__getitem__, reverse=True)[:_MOST_LISTED]:
            *bins, action, best = np.unravel_index(key, self._shape)
            axes = zip(self._problem.situation_axes, bins, strict=True)
            situation = "; ".join(f"{a.name}: {a.labels[i]}" for a, i in axes if len(a.labels) > 1)
            cost, share = self._costs[key] / divisor, self._counts[key] / decisions
            mistakes.append(Mistake(situation, names[action], names[best], cost, share))
        return tuple(mistakes)

    def _tally(self) -> None:
        if not self._pending:
            return
        all_keys, all_costs = map(np.concatenate, zip(*self._pending, strict=True))
        keys, groups, counts = np.unique(all_keys, return_inverse=True, return_counts=True)
        costs = np.bincount(groups, all_costs)
        for key, cost, count in zip(keys.tolist(), costs.tolist(), counts.tolist(), strict=True):
            self._costs[key] = self._costs.get(key, 0.0) + cost
            self._counts[key] += count
        self._pending.clear()
