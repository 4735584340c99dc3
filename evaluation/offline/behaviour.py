"""The behaviour policy of a log: an agent that explores, with the chance of each of its actions.

With the chance `epsilon` it takes an allowed action at random, and each part of a joint action
does so by itself. So an action's chance is (1 - epsilon) * the agent's own + epsilon / allowed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from maintenv.agents import (
    Agent,
    LearnedAgent,
    Memory,
    Player,
    RandomAgent,
    pick_uniformly,
    problem_made_for,
)
from maintenv.core import Bools, Floats, Ints, Observations, Problem, carried_out

from ..adapters import sb3
from ..adapters.agents import AgentAdapter

# From observations, masks, the number of rows and a memory, to each action's logit in each row.
Logits = Callable[[Observations, Bools, int, Memory], Any]


@dataclass(frozen=True, kw_only=True)
class Behaviour(Player):
    """`own` asks the agent. Where its `logits` are known, its actions are drawn here instead."""

    own: Player
    logits: Logits | None
    epsilon: float
    generator: np.random.Generator = field(repr=False)

    @property
    def wants_masks(self) -> bool:
        return True

    def action(self, observation: Any, mask: Any, memory: Memory) -> Any:
        action = self.actions(observation[None], mask[None], 1, memory)[0]
        return action if action.ndim else int(action)

    def actions(self, observations: Any, masks: Any, rows: int, memory: Memory) -> Ints:
        return self.decide(observations, masks, memory)[0]

    def decide(
        self, observations: Observations, masks: Bools, memory: Memory
    ) -> tuple[Ints, Floats, Ints]:
        """Each row's action and its chance, and the action that the agent alone would take."""
        rows = len(observations)
        allowed = masks.reshape(rows, *(self.action_space.shape or ()), -1)
        if self.logits is None:
            own = actions = self.ask(observations, masks, memory)
        else:
            logits = np.reshape(self.logits(observations, masks, rows, memory), allowed.shape)
            drawn = (logits + self.generator.gumbel(size=allowed.shape)).argmax(axis=-1)
            own = actions = carried_out(drawn, allowed.view(np.int8))
        if self.epsilon:
            explores = self.generator.random(own.shape) < self.epsilon
            if explores.any():
                actions = np.where(explores, pick_uniformly(allowed, self.generator), own)
        own_chances = (
            (actions == own) if self.logits is None else _chances(logits, allowed, actions)
        )
        chances = (1 - self.epsilon) * own_chances + self.epsilon / allowed.sum(axis=-1)
        return actions, chances.reshape(rows, -1).prod(axis=1), own

    def ask(self, observations: Observations, masks: Bools, memory: Memory) -> Ints:
        """The agent's own actions, as the env would carry them out."""
        rows, shape = len(observations), self.action_space.shape or ()
        if self.own.takes_batches:
            answer = self.own.actions(observations, masks, rows, memory)
        else:
            answer = np.array([self.own.action(observations[0], masks[0], memory)])
        if masks.all():
            return answer
        return carried_out(answer, masks.reshape(rows, *shape, -1).view(np.int8))


def behaviour_of(adapter: AgentAdapter, epsilon: float, seed: int) -> Behaviour:
    space = adapter.probe.stack.action_space
    own = adapter.player or Player(
        partial(_act, adapter.agent, adapter.problem), frozenset(), False, space, True
    )
    return Behaviour(
        own.function,
        own.keywords,
        own.returns_state,
        space,
        own.takes_batches,
        restart=own.restart,
        own=own,
        logits=_logits_of(adapter, own),
        epsilon=epsilon,
        generator=np.random.default_rng(seed),
    )


def exploring(adapter: AgentAdapter, behaviour: Behaviour) -> AgentAdapter:
    """`adapter`, for scoring the very policy that the log follows."""
    if not behaviour.epsilon and not adapter.problem.draw_size:
        return adapter
    description = adapter.description
    if behaviour.epsilon:
        description += f" With a chance of {behaviour.epsilon:g} it acts at random."
    return replace(adapter, agent=behaviour, player=behaviour, description=description)


def _act(agent: Agent, problem: Problem[Any], beliefs: Observations) -> Ints:
    sees_draw = problem_made_for(agent).draw_size
    return agent.act(beliefs if sees_draw else problem.without_draw(beliefs))


def _chances(logits: Floats, allowed: Bools, actions: Ints) -> Floats:
    """Of `actions` under the softmax. Action 0 also has the chances of the masked ones."""
    chances = special.softmax(logits.astype(np.float64), axis=-1)
    chances[..., 0] += (chances * ~allowed).sum(axis=-1)
    return np.asarray(np.take_along_axis(chances, actions[..., None], axis=-1)[..., 0])


def _logits_of(adapter: AgentAdapter, own: Player) -> Logits | None:
    """For an agent that samples its actions in a known way; or else None."""
    agent, problem = adapter.agent, adapter.problem
    if isinstance(agent, Agent) and isinstance(rule := agent.for_draw(problem.plain), RandomAgent):
        is_own = type(rule).act is RandomAgent.act
        return partial(_logits_of_random, rule) if is_own else None
    if own.deterministic:
        return None
    if isinstance(agent, LearnedAgent) and agent.samples:
        is_split = problem.action_shape or agent.is_apart
        return None if is_split else partial(_logits_of_learned, agent.playing(problem))
    if sb3.has_logits(agent):
        return partial(sb3.logits_of, agent, sb3.normaliser_for(agent, adapter.probe.stack))
    return getattr(own, "logits", None)  # a torch module's


def _logits_of_random(rule: RandomAgent, beliefs: Observations, masks: Bools, *_: Any) -> Floats:
    return np.where(rule.candidates(masks.view(np.int8)), 0.0, -np.inf)


def _logits_of_learned(
    agent: LearnedAgent, observations: Observations, masks: Bools, rows: int, memory: Memory
) -> Observations:
    logits, memory.state = agent.scores(observations, memory.state, masks)
    return logits
