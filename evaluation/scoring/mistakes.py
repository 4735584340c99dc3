"""Which decisions cost an agent most, grouped by situation."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintenv.agents import JointPlanner, Planner
from maintenv.core import Floats, Ints, Problem

from .simulation import Step

MOST_LISTED = 8
_STEPS_PER_TALLY = 64


@dataclass(frozen=True)
class Mistake:
    """One kind of wrong decision.

    Attributes:
        situation: Where it was made, in words.
        action: What the agent chose.
        best_action: What the planner chooses there.
        cost: Its part of the gap.
        share: Its part of all the agent's decisions. A joint action holds one for each part.
    """

    situation: str
    action: str
    best_action: str
    cost: float
    share: float


class Mistakes:
    def __init__(self, problem: Problem[Any], planner: Planner | None) -> None:
        self._problem = problem
        self._in_words = planner.cause if isinstance(planner, JointPlanner) else self._cell_in_words
        bins = [len(axis.labels) for axis in problem.situation_axes]
        self._shape = (*bins, len(problem.action_names), len(problem.action_names))
        self._costs: dict[int, float] = {}
        self._counts: Counter[int] = Counter()
        self._pending: list[tuple[Ints, Floats]] = []

    def add(self, step: Step) -> None:
        if step.lost is None:
            return
        if joint := step.lost.joint:  # its lanes keep time together, so they have one weight
            self._pending.append((joint.causes, joint.amounts * step.weights.mean()))
        elif len(wrong := np.flatnonzero(step.lost.regrets)):
            situations = self._problem.situations(step.beliefs[wrong])
            places = (*situations, step.actions[wrong], step.lost.best[wrong])
            costs = step.lost.regrets[wrong] * step.weights[wrong]
            self._pending.append((np.ravel_multi_index(places, self._shape), costs))
        if len(self._pending) >= _STEPS_PER_TALLY:
            self._tally()

    def costliest(self, divisor: float, steps: int) -> tuple[Mistake, ...]:
        self._tally()
        decisions = steps * math.prod(self._problem.action_shape)
        mistakes = []
        for key in sorted(self._costs, key=self._costs.__getitem__, reverse=True)[:MOST_LISTED]:
            cost, share = self._costs[key] / divisor, self._counts[key] / decisions
            mistakes.append(Mistake(*self._in_words(key), cost, share))
        return tuple(mistakes)

    def _cell_in_words(self, number: int) -> tuple[str, str, str]:
        """The situation, the action chosen and the best one."""
        *bins, action, best = np.unravel_index(number, self._shape)
        axes = zip(self._problem.situation_axes, bins, strict=True)
        situation = "; ".join(f"{a.name}: {a.labels[i]}" for a, i in axes if len(a.labels) > 1)
        return situation, self._problem.action_names[action], self._problem.action_names[best]

    def _tally(self) -> None:
        if not self._pending:
            return
        all_keys, all_costs = map(np.concatenate, zip(*self._pending, strict=True))
        keys, costs, counts = _by_key(all_keys, all_costs)
        for key, cost, count in zip(keys.tolist(), costs.tolist(), counts.tolist(), strict=True):
            self._costs[key] = self._costs.get(key, 0.0) + cost
            self._counts[key] += count
        self._pending.clear()


def _by_key(keys: Ints, costs: Floats) -> tuple[Ints, Floats, Ints]:
    """Each distinct key, with the sum of its costs and their number."""
    if keys.max(initial=0) < len(keys):  # then counting is far quicker than sorting
        counts = np.bincount(keys)
        distinct = np.flatnonzero(counts)
        return distinct, np.bincount(keys, costs)[distinct].astype(float), counts[distinct]
    distinct, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return distinct, np.bincount(groups, costs).astype(float), counts
