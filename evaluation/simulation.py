"""Play episodes side by side, adding up rewards and what each decision lost.

An episode stops where stopping adds no bias: at termination; once its discount weight is
negligible; or, for an average, at the first renewal after `MIN_AVERAGE_STEPS`, so that it is made
of whole cycles. The env's step limit plays no part.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from maintenv.agents import Planner
from maintenv.core import (
    RESET,
    SKIP,
    Bools,
    Floats,
    InputError,
    Ints,
    Lanes,
    Observations,
    Problem,
    Record,
    checked_actions,
    lane_capacity,
)

from .players import Player, acts_on_beliefs

MIN_AVERAGE_STEPS = 200
NEGLIGIBLE_WEIGHT = 1e-7
MAX_EPISODE_STEPS = 500_000
_ROUNDING = 1e-12  # relative; a smaller loss is a tie
_STEPS_TO_FORECAST = 200
_BATCH_LANES = 4096
_BATCH_ACTION_VALUES = 2**22
_EVALUATION_STREAM = 0xE7A1  # keeps these episodes apart from those of training under one seed


class Step(NamedTuple):
    """One step of the lanes that were still playing. `best` and `losses` need a planner."""

    beliefs: Observations
    actions: Ints  # as carried out: a masked action is 0
    best: Ints | None
    losses: Floats | None  # V*(b) - Q*(b, a)
    weights: Floats  # the discount so far
    outcomes: Record
    playing: Ints | slice


@dataclass(frozen=True)
class Match:
    """An agent on a problem, with the planner that judges its decisions, if there is one."""

    agent: Any
    problem: Problem[Any]
    observation: str
    judge: Planner | None
    deterministic: bool = True

    def batches(self, episodes: int, seed: int) -> Iterator[Lanes]:
        """Episode i gets the same random numbers under a seed, whoever plays it."""
        keys = np.random.default_rng([_EVALUATION_STREAM, seed]).bit_generator
        widest = max(1, _BATCH_ACTION_VALUES // len(self.problem.action_names))
        size = min(_BATCH_LANES, widest, lane_capacity(self.problem))
        mode = "belief" if acts_on_beliefs(self.agent) else self.observation
        for first in range(0, episodes, size):
            count = min(size, episodes - first)
            lanes = Lanes(self.problem, count, mode)
            lanes.set_keys(keys.random_raw(count))
            yield lanes

    def play(self, lanes: Lanes, watch: Callable[[Step], object]) -> int:
        """Play a batch to its end. Returns how many episodes were cut at `MAX_EPISODE_STEPS`."""
        count = len(lanes.masks)
        player = None
        if not acts_on_beliefs(self.agent):
            player = Player(self.agent, self.problem, count, self.deterministic)
        observations, all_outcomes = lanes.buffers()
        commands = np.full(count, RESET)
        lanes.run_into(commands, observations, all_outcomes)
        objective = self.problem.objective
        playing: Ints | slice = slice(None)
        weights = np.ones(count)
        for steps in range(1, MAX_EPISODE_STEPS + 1):
            beliefs = (observations if lanes.observation == "belief" else lanes.beliefs())[playing]
            if isinstance(playing, slice):
                beliefs = beliefs.copy()  # the next step overwrites the buffer
            chosen = player.actions(observations, lanes.masks)[playing] if player else None
            actions, best, losses = self._decide(beliefs, chosen, lanes.masks[playing])
            commands[playing] = actions
            lanes.run_into(commands, observations, all_outcomes)
            outcomes = all_outcomes[playing]
            watch(Step(beliefs, actions, best, losses, weights, outcomes, playing))
            if objective.kind == "discounted":
                weights = weights * objective.discount ** outcomes["duration"]
                if steps == _STEPS_TO_FORECAST:
                    _check_discounting_ends(weights, objective.discount)
            ended = self._ended(outcomes, weights, steps)
            if ended.any():
                lanes_playing = np.arange(count)[playing]
                commands[lanes_playing[ended]] = SKIP
                playing, weights = lanes_playing[~ended], weights[~ended]
                if not len(playing):
                    return 0
        return len(weights)

    def _decide(
        self, beliefs: Observations, chosen: Ints | None, masks: Any
    ) -> tuple[Ints, Ints | None, Floats | None]:
        rows = np.arange(len(beliefs))
        actions, best = chosen, None
        if self.judge is not None:
            values = self.judge.action_values(beliefs)
            best = self.judge.choose(beliefs, values)
            if self.agent is self.judge:
                actions = best
        if actions is None:
            actions = checked_actions(self.agent.act(beliefs), len(rows), masks.shape[1])
        if self.problem.has_masks:
            actions = actions * masks[rows, actions]
        if best is None or self.judge is None:
            return actions, None, None
        losses = values[rows, best] - values[rows, actions]
        losses[losses <= _ROUNDING * abs(self.judge.value)] = 0.0
        return actions, best, losses

    def _ended(self, outcomes: Record, weights: Floats, steps: int) -> Bools:
        ended: Bools = outcomes["terminated"]
        kind = self.problem.objective.kind
        if kind == "discounted":
            return ended | (weights < NEGLIGIBLE_WEIGHT)
        if kind == "average" and steps >= MIN_AVERAGE_STEPS:
            ended = ended | outcomes["renewed"]
        return ended


def _check_discounting_ends(weights: Floats, discount: float) -> None:
    if weights.min() > NEGLIGIBLE_WEIGHT ** (_STEPS_TO_FORECAST / MAX_EPISODE_STEPS):
        raise InputError(
            f"discount: at {discount:.12g}, a simulated episode would need more than the limit of "
            f"{MAX_EPISODE_STEPS} steps before the rest of it is negligible"
        )
