"""`collect`: whole episodes of an agent, played side by side and then laid end to end."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintenv.agents import Agent, EnvOrId, FromRaw, Memory, Planner
from maintenv.core import (
    RESET,
    SKIP,
    Bools,
    InputError,
    Ints,
    Lanes,
    Observations,
    Problem,
    brief,
    id_of,
    lane_capacity,
    step_limit_of,
    task,
    tightest,
    unaltered_holder_of,
    whole_number,
)

from ..adapters import Stack
from ..adapters.agents import AgentAdapter, adapter_for, agent_from
from ..scoring.evaluate import AnyAgent, check_counts, planner_for, running_to_failure, score
from .behaviour import Behaviour, behaviour_of, exploring
from .dataset import Dataset

MAX_LOG_BYTES = 2**31
_BYTES_OF_NUMBERS = 34  # of a step: its reward, duration, chance, episode and two flags
_MOST_LANES = 4096
_ROWS_ASKED_AGAIN = 20_000
_LOGGING_STREAM = 0x106  # keeps these episodes apart from those that are scored under one seed
_UNKNOWN_CHANCES = (
    "The agent did not answer alike when it was shown the same episodes again. So it samples, or "
    "remembers earlier episodes, and the probabilities of its actions are not known: they are NaN."
)

Columns = dict[str, NDArray[Any]]


class _Question(NamedTuple):
    """One call of the agent, with its answer."""

    observations: Observations
    masks: Bools
    is_first: bool
    answer: Ints


def collect(
    agent: AnyAgent,
    env: EnvOrId,
    steps: int = 100_000,
    epsilon: float = 0.0,
    seed: int = 0,
    *,
    deterministic: bool = True,
    episodes: int = 1000,
    planner: Planner | bool | None = None,
) -> Dataset:
    """Log an agent's play, with the probability of each action and the policy's true value.

    Args:
        agent: Anything that `evaluate` takes.
        env: An id, or an env without wrappers that change it. It gives the parameters, the
            observation mode of the log and the step limit, and is itself left as it was.
        steps: How many to log. The last episode is cut there, and marked as truncated.
        epsilon: The chance that an allowed action is taken at random, in place of the agent's.
        seed: Of the episodes, the exploring and the scoring.
        deterministic: Passed on to an agent that takes it.
        episodes: How many further episodes the logging policy is scored on.
        planner: As for `evaluate`.

    Returns:
        The log, one episode after another.

    Raises:
        InputError: As `evaluate` does; and if `epsilon` is outside 0 to 1, or the log would take
            more than 2 GB.
    """
    holder, stack = unaltered_holder_of(env), Stack(env)
    env_id = id_of(holder)
    if env_id is None:
        raise InputError("env: register its problem with maintenv.register before logging it")
    if isinstance(epsilon, bool) or not isinstance(epsilon, Real) or not 0 <= float(epsilon) <= 1:
        raise InputError(f"epsilon: should be from 0 to 1 (got {brief(epsilon)})")
    steps = _checked_steps(steps, stack)
    episodes, seed = check_counts(episodes, seed)
    limit = tightest(step_limit_of(env, env_id), stack.problem.step_limit)
    if isinstance(agent, FromRaw):  # its own filter would not hear of the random actions
        agent = agent.agent
    adapter = adapter_for(agent_from(agent, holder), stack, _MOST_LANES, seed, deterministic)
    optimal = planner_for(stack.problem, planner)

    behaviour = behaviour_of(adapter, float(epsilon), seed)
    result = score(exploring(adapter, behaviour), optimal, episodes, seed)
    has_scale = result.relative_gap is not None
    rule = running_to_failure(adapter, optimal, episodes, seed) if optimal and has_scale else None

    logger = _Logger(adapter, behaviour, stack, limit, seed)
    columns = logger.log(steps)
    notes = () if epsilon == 1 or logger.knows_chances() else (_UNKNOWN_CHANCES,)
    if notes:
        columns["probabilities"][:] = np.nan
    return Dataset(
        **columns,
        result=result,
        env_id=env_id,
        params=stack.problem.arguments,
        observation=stack.observation,
        step_limit=limit,
        epsilon=float(epsilon),
        run_to_failure=(rule.optimum or 0.0) - (rule.gap or 0.0) if rule else None,
        notes=notes,
    )


def _checked_steps(steps: int, stack: Stack) -> int:
    problem, parts = stack.problem, math.prod(stack.problem.action_shape)
    step_bytes = _BYTES_OF_NUMBERS + 8 * problem.observation_size(stack.observation)
    step_bytes += parts * (8 + 2 * len(problem.action_names))
    steps, most = whole_number("steps", steps, 1), MAX_LOG_BYTES // step_bytes
    if steps > most:
        raise InputError(
            f"steps: {steps:,} exceed the limit of {most:,} for this env, which fill "
            f"{MAX_LOG_BYTES >> 30} GB; collect several logs under different seeds"
        )
    return steps


class _Logger:
    """The log shows `stack`. The agent sees the same episodes as `adapter` says."""

    def __init__(
        self,
        adapter: AgentAdapter,
        behaviour: Behaviour,
        stack: Stack,
        limit: int | None,
        seed: int,
    ) -> None:
        keys, choices, own = np.random.default_rng([_LOGGING_STREAM, seed]).spawn(3)
        self._keys, self._behaviour = keys.bit_generator, replace(behaviour, generator=choices)
        if isinstance(adapter.agent, Agent):
            adapter.agent.set_random_seed(int(own.integers(2**31)))
        views = [(each.problem, each.observation) for each in (stack, adapter)]
        self._views: list[tuple[Problem[Any], str]] = list(dict.fromkeys(views))
        self._limit = limit
        self._questions: list[_Question] = []
        self._rows_asked = 0

    def log(self, steps: int) -> Columns:
        """Every episode that starts is played to its end, so that short ones are not favoured."""
        widest = min(_MOST_LANES, lane_capacity(self._views[0][0]))
        widest = widest if self._behaviour.takes_batches else 1
        batches, logged, episodes = [], 0, 0
        with task("collecting", steps) as report:
            while logged < steps:
                usual_length = logged / episodes if episodes else self._limit or steps
                lanes = min(math.ceil((steps - logged) / usual_length), widest)
                batches.append(self._batch(lanes, episodes, steps - logged))
                logged, episodes = logged + len(batches[-1]["rewards"]), episodes + lanes
                report(logged, f"{episodes} episodes")
        columns = {
            name: np.concatenate([each.pop(name) for each in batches]) for name in [*batches[0]]
        }
        columns["truncated"][-1] |= not columns["terminated"][-1]
        return columns

    def _batch(self, lanes: int, first_episode: int, most_steps: int) -> Columns:
        rows = list(self._steps(lanes, most_steps))
        order = np.argsort(np.concatenate([row["episodes"] for row in rows]), kind="stable")
        columns = {
            name: np.concatenate([row.pop(name) for row in rows])[order[:most_steps]]
            for name in [*rows[0]]
        }
        columns["episodes"] += first_episode
        return columns

    def _steps(self, count: int, most_steps: int) -> Iterator[Columns]:
        """Each step of `count` episodes, for those that are still playing."""
        keys, memory = self._keys.random_raw(count), Memory()
        views = [Lanes(problem, count, mode, self._limit) for problem, mode in self._views]
        buffers = [lanes.buffers() for lanes in views]
        (shown, outcomes), seen, masks = buffers[0], buffers[-1][0], views[0].masks
        commands, playing = np.full(masks.shape[:-1], RESET), np.arange(count)

        def run() -> None:
            for lanes, own in zip(views, buffers, strict=True):
                lanes.run_into(commands, *own)

        for lanes in views:
            lanes.set_keys(keys)
        run()
        if self._behaviour.restart:
            self._behaviour.restart()
        for step in range(most_steps):
            allowed = masks.astype(np.bool_)
            actions, chances = self._decide(seen, allowed.reshape(count, -1), memory, step == 0)
            commands[playing], before = actions[playing], shown[playing]
            run()
            outcome = outcomes[playing]
            yield {
                "observations": before,
                "actions": commands[playing],
                "rewards": outcome["reward"],
                "next_observations": shown[playing],
                "durations": outcome["duration"],
                "terminated": outcome["terminated"],
                "truncated": outcome["truncated"],
                "masks": allowed[playing],
                "next_masks": masks[playing].astype(np.bool_),
                "episodes": playing,
                "probabilities": chances[playing],
            }
            ended = outcome["terminated"] | outcome["truncated"]
            commands[playing[ended]], playing = SKIP, playing[~ended]
            if not len(playing):
                return

    def _decide(
        self, seen: Observations, masks: Bools, memory: Memory, is_first: bool
    ) -> tuple[Ints, NDArray[Any]]:
        actions, chances, own = self._behaviour.decide(seen.copy(), masks.copy(), memory)
        if self._rows_asked < _ROWS_ASKED_AGAIN and self._behaviour.logits is None:
            self._questions.append(_Question(seen.copy(), masks, is_first, own.copy()))
            self._rows_asked += len(seen)
        return actions, chances

    def knows_chances(self) -> bool:
        """Whether an agent without logits gives the same answers when it is asked again."""
        behaviour, memory = self._behaviour, Memory()
        for observations, masks, is_first, answer in self._questions:
            if is_first:
                memory = Memory()
                if behaviour.restart:
                    behaviour.restart()
            if not np.array_equal(behaviour.ask(observations, masks, memory), answer):
                return False
        return True
