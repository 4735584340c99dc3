"""Play episodes side by side on the bare problem, and show each step to a watcher."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from maintenv.agents import Agent, Memory, wrong_answer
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
    VariedProblem,
    checked_actions,
    lane_capacity,
)

from .ending import NEGLIGIBLE_WEIGHT, STEPS_TO_FORECAST, Ending
from .entrants import Entrant
from .judging import Judge, Verdict, carried_out
from .runs import Runs, runs_for
from .wrappers import Action, rehearse

MAX_EPISODE_STEPS = 500_000
_BATCH_LANES = 4096
_BATCH_ACTION_VALUES = 2**22
_BATCH_RECORDED_ENTRIES = 2**26  # of joint actions, which a rehearsal keeps for whole runs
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
    """How many of `episodes`, or of the runs that hold them, are played side by side."""
    runs, parts = runs_for(problem, episodes, MAX_EPISODE_STEPS), math.prod(problem.action_shape)
    widest = _BATCH_ACTION_VALUES // (parts * len(problem.action_names))
    longest = _BATCH_RECORDED_ENTRIES // (parts * (runs.last_step or 1))
    return max(1, min(runs.number, _BATCH_LANES, widest, longest, lane_capacity(problem)))


@dataclass(frozen=True)
class Match:
    """An entrant, how many episodes it plays, and the judge of its decisions if there is one."""

    entrant: Entrant
    episodes: int
    judge: Judge | None = None

    @property
    def runs(self) -> Runs:
        return runs_for(self.entrant.problem, self.episodes, MAX_EPISODE_STEPS)

    def batches(self, seed: int) -> Iterator[Lanes]:
        """Episode i gets the same random numbers under a seed, whoever plays it."""
        if isinstance(self.entrant.agent, Agent):
            self.entrant.agent.set_random_seed(seed)
        keys = np.random.default_rng([_EVALUATION_STREAM, seed]).bit_generator
        size, runs = batch_size(self.entrant.problem, self.episodes), self.runs.number
        mode = "belief" if self._is_rehearsed else self.entrant.observation
        for first in range(0, runs, size):
            count = min(size, runs - first)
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
        objective, runs = problem.objective, self.runs
        ending = Ending(objective, MAX_EPISODE_STEPS, runs.last_step)
        choose = self._chooser(lanes, ending, report)
        observations, all_outcomes = lanes.buffers()
        commands = np.full((count, *problem.action_shape), RESET)
        lanes.run_into(commands, observations, all_outcomes)
        playing: Playing = slice(None)
        weights = np.ones(count)
        for step in range(1, ending.most_steps + 1):
            beliefs = (observations if lanes.observation == "belief" else lanes.beliefs())[playing]
            if isinstance(playing, slice):
                beliefs = beliefs.copy()  # the next step overwrites the buffer
            actions = choose(step, observations, beliefs, playing)
            if isinstance(problem, VariedProblem):  # its planner is that of the draw
                beliefs = problem.without_draw(beliefs)
            if actions is not None and problem.has_masks:
                actions = carried_out(actions, lanes.masks[playing])
            counts = step > runs.warm_up
            actions, verdict = self._judged(beliefs, actions, counts, is_first=step == 1)
            commands[playing] = actions
            lanes.run_into(commands, observations, all_outcomes)
            outcomes = all_outcomes[playing]
            if counts:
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

    def _judged(
        self, beliefs: Observations, actions: Ints | None, counts: bool, is_first: bool
    ) -> tuple[Ints, Verdict | None]:
        """The actions, which for None are the judge's own, and its verdict if the step counts."""
        if self.judge and counts:
            verdict = self.judge.verdict(beliefs, actions, is_first)
            return verdict.actions, verdict
        return self.entrant.agent.act(beliefs) if actions is None else actions, None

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
            return (lambda *_: None) if is_judge else _by_beliefs(agent, lanes.problem)
        if self._is_rehearsed:
            keys = lanes.clocks["key"].tolist()
            return _by_replay(rehearse(player, self.entrant.trials, keys, ending, report))
        memory = Memory()

        # Every call holds every lane, ended ones too, so that a row always means the same episode.
        def choose(step: int, observations: Observations, _: Any, playing: Playing) -> Ints:
            masks = lanes.masks.astype(np.bool_).reshape(len(observations), -1)
            return player.actions(observations.copy(), masks, len(masks), memory)[playing]

        return choose


def _by_beliefs(agent: Agent, problem: Problem[Any]) -> Chooser:
    choices, shape = len(problem.action_names), problem.action_shape

    def choose(step: int, _: Any, beliefs: Observations, playing: Playing) -> Ints:
        answer = agent.act(beliefs)
        try:
            return checked_actions(answer, len(beliefs), choices, shape)
        except InputError as error:
            raise wrong_answer(step, answer, str(error)) from None

    return choose


def _by_replay(episodes: list[list[Action]]) -> Chooser:
    lengths = np.array([len(actions) for actions in episodes])
    starts = np.cumsum(lengths) - lengths
    all_actions = np.concatenate([np.asarray(actions) for actions in episodes])

    def choose(step: int, _: Any, beliefs: Observations, playing: Playing) -> Ints:
        # Rounding of the discount may make an episode one weightless step longer here.
        actions: Ints = all_actions[starts[playing] + np.minimum(step, lengths[playing]) - 1]
        return actions.astype(np.int64, copy=False)

    return choose
