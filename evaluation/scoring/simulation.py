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
    carried_out,
    checked_actions,
    lane_capacity,
)

from ..adapters import Action, record_episodes
from ..adapters.agents import AgentAdapter
from ..adapters.episodes import NEGLIGIBLE_WEIGHT, STEPS_TO_FORECAST, Ending, Runs, runs_for
from .critic import Critic, DecisionLosses

MAX_EPISODE_STEPS = 500_000
_BATCH_LANES = 4096
_BATCH_ACTION_VALUES = 2**22
_BATCH_RECORDED_ENTRIES = 2**26  # of joint actions, which a recording keeps for whole runs
_FEW_LANES, _BACKLOG_ROWS = 64, 2048
_EVALUATION_STREAM = 0xE7A1  # keeps these episodes apart from those of training under one seed

Playing: TypeAlias = Ints | slice  # the lanes whose episodes have not ended
# From the step's number, all lanes' observations, and the true beliefs of those playing, to the
# actions of those playing. None leaves the choice to the critic.
Chooser: TypeAlias = Callable[[int, Observations, Observations, Playing], Ints | None]


class Step(NamedTuple):
    """One step of the lanes that were still playing."""

    beliefs: Observations
    actions: Ints  # as carried out: a masked action is 0
    lost: DecisionLosses | None
    weights: Floats  # the discount so far; for an average, whether the step counts
    outcomes: Record
    playing: Playing


def batch_size(problem: Problem[Any], episodes: int) -> int:
    """How many of `episodes`, or of the runs that hold them, are played side by side."""
    runs, parts = runs_for(problem, episodes, MAX_EPISODE_STEPS), math.prod(problem.action_shape)
    widest = _BATCH_ACTION_VALUES // (parts * len(problem.action_names))
    longest = _BATCH_RECORDED_ENTRIES // (parts * (runs.last_step or 1))
    return max(1, min(runs.number, _BATCH_LANES, widest, longest, lane_capacity(problem)))


@dataclass(frozen=True)
class Simulation:
    """An agent, how many episodes it plays, and the critic of its decisions if there is one."""

    adapter: AgentAdapter
    episodes: int
    critic: Critic | None = None

    @property
    def runs(self) -> Runs:
        return runs_for(self.adapter.problem, self.episodes, MAX_EPISODE_STEPS)

    def batches(self, seed: int) -> Iterator[Lanes]:
        """Episode i gets the same random numbers under a seed, whoever plays it."""
        if isinstance(self.adapter.agent, Agent):
            self.adapter.agent.set_random_seed(seed)
        keys = np.random.default_rng([_EVALUATION_STREAM, seed]).bit_generator
        size, runs = batch_size(self.adapter.problem, self.episodes), self.runs.number
        problem, mode = self.adapter.problem, self.adapter.observation
        if self._is_recorded:
            problem, mode = problem.believing(None), "belief"
        for first in range(0, runs, size):
            count = min(size, runs - first)
            lanes = Lanes(problem, count, mode)
            lanes.set_keys(keys.random_raw(count))
            yield lanes

    def play(
        self,
        lanes: Lanes,
        watch: Callable[[Step], object],
        report: Callable[[int], object] = lambda recorded: None,
    ) -> int:
        """Play a batch to its end. Returns how many episodes were cut at `MAX_EPISODE_STEPS`."""
        problem, count = lanes.problem, len(lanes.masks)
        objective, runs = problem.objective, self.runs
        ending = Ending(objective, MAX_EPISODE_STEPS, runs.last_step)
        choose = self._chooser(lanes, ending, report)
        shows_true_beliefs = lanes.observation == "belief" and problem.believed is None
        observations, all_outcomes = lanes.buffers()
        commands = np.full((count, *problem.action_shape), RESET)
        lanes.run_into(commands, observations, all_outcomes)
        playing: Playing = slice(None)
        weights, backlog = np.ones(count), _Backlog(self.critic, watch)
        for step in range(1, ending.most_steps + 1):
            beliefs = (observations if shows_true_beliefs else lanes.beliefs())[playing]
            if isinstance(playing, slice):
                beliefs = beliefs.copy()  # the next step overwrites the buffer
            actions = choose(step, observations, beliefs, playing)
            beliefs = problem.without_draw(beliefs)  # the planner is that of the draw
            if actions is not None and problem.has_masks:
                actions = carried_out(actions, lanes.masks[playing])
            counts, lost = step > runs.warm_up, None
            if self.critic and counts and (step == 1 or not backlog.takes(len(beliefs))):
                lost = self.critic.losses(beliefs, actions, is_first=step == 1)
                actions = lost.actions
            elif actions is None:
                actions = self.adapter.agent.act(beliefs)
                actions = carried_out(actions, lanes.masks[playing])
            commands[playing] = actions
            lanes.run_into(commands, observations, all_outcomes)
            outcomes = all_outcomes[playing]
            if runs.stagger:
                weights = runs.counts(step, count)
            if counts:
                backlog.add(Step(beliefs, actions, lost, weights, outcomes, playing))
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
                    break
        backlog.flush()
        return len(weights)

    @property
    def _is_recorded(self) -> bool:
        """Whether the agent plays on copies of its env first, and its actions are then replayed."""
        player = self.adapter.player
        has_wrappers = bool(self.adapter.probe.stack.wrappers)
        return player is not None and (has_wrappers or not player.takes_batches)

    def _chooser(self, lanes: Lanes, ending: Ending, report: Callable[[int], object]) -> Chooser:
        agent, player = self.adapter.agent, self.adapter.player
        if player is None:
            is_critic = self.critic is not None and agent is self.critic.planner
            return (lambda *_: None) if is_critic else _by_beliefs(agent, lanes.problem)
        if self._is_recorded:
            keys = lanes.clocks["key"].tolist()
            return _by_replay(record_episodes(player, self.adapter.probe, keys, ending, report))
        memory = Memory()

        # Every call holds every lane, ended ones too, so that a row always means the same episode.
        def choose(step: int, observations: Observations, _: Any, playing: Playing) -> Ints:
            masks = lanes.masks.astype(np.bool_).reshape(len(observations), -1)
            return player.actions(observations.copy(), masks, len(masks), memory)[playing]

        return choose


class _Backlog:
    """Shows steps to a watcher in order. Those of few lanes wait, to go to the critic together.

    A call of the critic costs about as much for one belief as for hundreds.
    """

    def __init__(self, critic: Critic | None, watch: Callable[[Step], object]) -> None:
        self._critic, self._watch = critic, watch
        self._steps: list[Step] = []
        self._rows = 0

    def takes(self, lanes: int) -> bool:
        return lanes <= _FEW_LANES and not (self._critic and self._critic.is_joint)

    def add(self, step: Step) -> None:
        if self._critic is None or step.lost is not None:
            self._watch(step)
            return
        kept = step._replace(actions=step.actions.copy(), outcomes=step.outcomes.copy())
        self._steps.append(kept)
        self._rows += len(step.actions)
        if self._rows >= _BACKLOG_ROWS or self._rows * step.beliefs.shape[1] > _BATCH_ACTION_VALUES:
            self.flush()

    def flush(self) -> None:
        if not self._critic or not self._steps:
            return
        beliefs = np.concatenate([step.beliefs for step in self._steps])
        actions = np.concatenate([step.actions for step in self._steps])
        lost, first = self._critic.losses(beliefs, actions, is_first=False), 0
        for step in self._steps:
            rows = slice(first, first := first + len(step.actions))
            self._watch(step._replace(lost=lost.of_rows(rows)))
        self._steps, self._rows = [], 0


def _by_beliefs(agent: Agent, problem: Problem[Any]) -> Chooser:
    choices, shape = len(problem.action_names), problem.action_shape

    def choose(
        step: int, observations: Observations, beliefs: Observations, playing: Playing
    ) -> Ints:
        answer = agent.act(observations[playing].copy() if problem.believed else beliefs)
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
