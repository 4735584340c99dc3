"""Play episodes side by side on the bare problem, and show each step to a watcher."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from maintenv.agents import Agent
from maintenv.core import (
    RESET,
    SKIP,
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

from .answers import wrong_answer
from .ending import NEGLIGIBLE_WEIGHT, STEPS_TO_FORECAST, Ending
from .entrants import Entrant
from .judging import Judge, Verdict, carried_out
from .players import Memory
from .wrappers import rehearse

MAX_EPISODE_STEPS = 500_000
_BATCH_LANES = 4096
_BATCH_ACTION_VALUES = 2**22
_EVALUATION_STREAM = 0xE7A1  # keeps these episodes apart from those of training under one seed

Playing: TypeAlias = Ints | slice  # the lanes whose episodes have not ended
# From the step's number, all lanes' observations, and the beliefs of those playing, to the actions
# of those playing. None leaves the choice to the judge.
Chooser: TypeAlias = Callable[[int, Observations, Observations, Playing], Ints | None]


class Step(NamedTuple):
    """One step of the lanes that were still playing."""

    beliefs: Observations
    actions: Ints  # as carried out: a masked action is 0
    verdict: Verdict | None
    weights: Floats  # the discount so far
    outcomes: Record
    playing: Playing


def batch_size(problem: Problem[Any], episodes: int) -> int:
    """How many of `episodes` are played side by side."""
    widest = max(1, _BATCH_ACTION_VALUES // len(problem.action_names))
    return min(episodes, _BATCH_LANES, widest, lane_capacity(problem))


@dataclass(frozen=True)
class Match:
    """An entrant, with the judge of its decisions if there is one."""

    entrant: Entrant
    judge: Judge | None = None

    def batches(self, episodes: int, seed: int) -> Iterator[Lanes]:
        """Episode i gets the same random numbers under a seed, whoever plays it."""
        if isinstance(self.entrant.agent, Agent):
            self.entrant.agent.set_random_seed(seed)
        keys = np.random.default_rng([_EVALUATION_STREAM, seed]).bit_generator
        size = batch_size(self.entrant.problem, episodes)
        mode = "belief" if self._is_rehearsed else self.entrant.observation
        for first in range(0, episodes, size):
            count = min(size, episodes - first)
            lanes = Lanes(self.entrant.problem, count, mode)
            lanes.set_keys(keys.random_raw(count))
            yield lanes

    def play(
        self,
        lanes: Lanes,
        watch: Callable[[Step], object],
        report: Callable[[int], object] = lambda rehearsed: None,
    ) -> int:
        """Play a batch to its end. Returns how many episodes were cut at `MAX_EPISODE_STEPS`."""
        problem, count = lanes.problem, len(lanes.masks)
        objective = problem.objective
        ending = Ending(objective, MAX_EPISODE_STEPS)
        choose = self._chooser(lanes, ending, report)
        observations, all_outcomes = lanes.buffers()
        commands = np.full(count, RESET)
        lanes.run_into(commands, observations, all_outcomes)
        playing: Playing = slice(None)
        weights = np.ones(count)
        for step in range(1, ending.most_steps + 1):
            beliefs = (observations if lanes.observation == "belief" else lanes.beliefs())[playing]
            if isinstance(playing, slice):
                beliefs = beliefs.copy()  # the next step overwrites the buffer
            actions = choose(step, observations, beliefs, playing)
            if actions is not None and problem.has_masks:
                actions = carried_out(actions, lanes.masks[playing])
            verdict = self.judge.verdict(beliefs, actions, step == 1) if self.judge else None
            actions = verdict.actions if verdict else actions
            assert actions is not None
            commands[playing] = actions
            lanes.run_into(commands, observations, all_outcomes)
            outcomes = all_outcomes[playing]
            watch(Step(beliefs, actions, verdict, weights, outcomes, playing))
            if objective.kind == "discounted":
                weights = weights * objective.discount ** outcomes["duration"]
            if step == STEPS_TO_FORECAST:
                ending.check_forecast(weights.min())
            negligible = weights < NEGLIGIBLE_WEIGHT
            ended = ending.has_ended(outcomes["terminated"], outcomes["renewed"], negligible, step)
            if ended.any():
                lanes_playing = np.arange(count)[playing]
                commands[lanes_playing[ended]] = SKIP
                playing, weights = lanes_playing[~ended], weights[~ended]
                if not len(playing):
                    return 0
        return len(weights)

    @property
    def _is_rehearsed(self) -> bool:
        """Whether the agent plays on copies of its env first, and its actions are then replayed."""
        player = self.entrant.player
        has_wrappers = bool(self.entrant.trials.stack.wrappers)
        return player is not None and (has_wrappers or not player.takes_batches)

    def _chooser(self, lanes: Lanes, ending: Ending, report: Callable[[int], object]) -> Chooser:
        agent, player = self.entrant.agent, self.entrant.player
        if player is None:
            is_judge = self.judge is not None and agent is self.judge.planner
            return (lambda *_: None) if is_judge else _by_beliefs(agent, lanes.masks.shape[1])
        if self._is_rehearsed:
            keys = lanes.clocks["key"].tolist()
            return _by_replay(rehearse(player, self.entrant.trials, keys, ending, report))
        memory = Memory()

        # Every call holds every lane, ended ones too, so that a row always means the same episode.
        def choose(step: int, observations: Observations, _: Any, playing: Playing) -> Ints:
            masks = lanes.masks.astype(np.bool_)
            return player.actions(observations.copy(), masks, len(masks), memory)[playing]

        return choose


def _by_beliefs(agent: Agent, choices: int) -> Chooser:
    def choose(step: int, _: Any, beliefs: Observations, playing: Playing) -> Ints:
        answer = agent.act(beliefs)
        try:
            return checked_actions(answer, len(beliefs), choices)
        except InputError as error:
            raise wrong_answer(step, answer, str(error)) from None

    return choose


def _by_replay(episodes: list[list[int]]) -> Chooser:
    lengths = np.array([len(actions) for actions in episodes])
    starts, all_actions = np.cumsum(lengths) - lengths, np.concatenate(episodes)

    def choose(step: int, _: Any, beliefs: Observations, playing: Playing) -> Ints:
        # Rounding of the discount may make an episode one weightless step longer here.
        actions: Ints = all_actions[starts[playing] + np.minimum(step, lengths[playing]) - 1]
        return actions

    return choose
