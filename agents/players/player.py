"""One way to ask any agent for its actions, singly or in batches, and to check its answers."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintenv.core import Bools, InputError, brief, checked_actions

_SB3_KEYWORDS = frozenset(("state", "episode_start", "deterministic"))
_AGENTS_NOTE = "maintenv: the agent raised this"


@dataclass
class Memory:
    """What is carried from step to step, for one episode or for a batch of them."""

    state: Any = None
    steps: int = 0
    starts: Bools | None = None  # the rows that start an episode, if not just all at step 0


@dataclass(frozen=True)
class Player:
    """An agent's function, and how to call it.

    Attributes:
        function: Takes an observation, or a batch, and those of SB3's keywords in `keywords`.
        keywords: Of `state`, `episode_start`, `deterministic` and `action_masks`.
        returns_state: Whether a pair that it returns means (actions, state).
        action_space: Where its actions must lie, above any wrappers.
        takes_batches: Whether it is given a batch, or one observation at a time.
        deterministic: The value of that keyword.
        restart: Called before each episode of an agent that plays them one after another.
    """

    function: Callable[..., Any]
    keywords: frozenset[str]
    returns_state: bool
    action_space: spaces.Space[Any]
    takes_batches: bool
    deterministic: bool = True
    restart: Callable[[], object] | None = None

    @property
    def wants_masks(self) -> bool:
        return "action_masks" in self.keywords

    def action(self, observation: Any, mask: Any, memory: Memory) -> Any:
        """One checked action."""
        answer = self.answer(observation, mask, 1, memory)
        return _checked_single(answer, self.action_space, memory.steps)

    def actions(self, observations: Any, masks: Any, rows: int, memory: Memory) -> NDArray[Any]:
        """A checked action for each of a batch's `rows`."""
        answer = self.answer(observations, masks, rows, memory)
        return _checked_batch(answer, self.action_space, rows, memory.steps)

    def answer(self, observations: Any, masks: Any, rows: int, memory: Memory) -> Any:
        """What the agent returns, less its state, which goes into `memory`."""
        arguments = self._arguments(masks, rows, memory) if self.keywords else {}
        memory.steps += 1
        try:
            answer = self.function(observations, **arguments)
        except Exception as error:  # the user's own code, which keeps its traceback
            given = "a batch of observations" if self.takes_batches else "one observation"
            shape = f" of shape {observations.shape}" if hasattr(observations, "shape") else ""
            error.add_note(f"{_AGENTS_NOTE} at step {memory.steps}, given {given}{shape}")
            raise
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        if is_pair and (self.returns_state or answer[1] is None):
            answer, memory.state = answer
        return answer

    def _arguments(self, masks: Any, rows: int, memory: Memory) -> dict[str, Any]:
        starts = np.full(rows, memory.steps == 0) if memory.starts is None else memory.starts
        offered = {
            "state": memory.state,
            "episode_start": starts,
            "deterministic": self.deterministic,
            "action_masks": masks,
        }
        return {name: offered[name] for name in self.keywords}


def keywords_of(function: Callable[..., Any], is_predict: bool, has_masks: bool) -> frozenset[str]:
    """The keywords of Stable-Baselines3's `predict` that `function` takes."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # a compiled function may not tell
        return frozenset()
    # The first is the observation, even where it is called `state`.
    named = {each.name for each in parameters[1:] if each.kind is not each.POSITIONAL_ONLY}
    keywords = named & {*_SB3_KEYWORDS, "action_masks"}
    if is_predict and any(each.kind is each.VAR_KEYWORD for each in parameters):
        keywords |= _SB3_KEYWORDS - {parameters[0].name}
        keywords |= {"action_masks"} if has_masks else set()
    return frozenset(keywords)


def raised_by_agent(error: BaseException) -> bool:
    """Whether `error` came from the agent's own code while it was being scored."""
    return any(note.startswith(_AGENTS_NOTE) for note in getattr(error, "__notes__", ()))


def batch_of(rows: Sequence[Any]) -> Any:
    """Observations, which wrappers may have made dicts, tuples or tensors, as one batch."""
    first = rows[0]
    if isinstance(first, dict):
        return {key: batch_of([row[key] for row in rows]) for key in first}
    if isinstance(first, tuple):
        return tuple(batch_of(parts) for parts in zip(*rows, strict=True))
    if type(first).__module__ == "torch":
        import torch

        return torch.stack(list(rows))
    return None if first is None else np.array(rows)


def rows_of(batch: Any) -> list[Any]:
    """The reverse of `batch_of`."""
    if isinstance(batch, dict):
        parts = zip(*map(rows_of, batch.values()), strict=True)
        return [dict(zip(batch, row, strict=True)) for row in parts]
    if isinstance(batch, tuple):
        return list(zip(*map(rows_of, batch), strict=True))
    return list(batch)


def wrong_answer(step: int, answer: Any, fault: str) -> InputError:
    """The error for an agent that returned `answer` at a step, counted from 1."""
    shown = " ".join(brief(answer).split())
    return InputError(f"at step {step} the agent returned {shown}; {fault}")


def _checked_batch(answer: Any, space: spaces.Space[Any], rows: int, step: int) -> NDArray[Any]:
    """The answer to a batch of `rows` observations, as an array with one action for each."""
    try:
        return _actions_in(space, answer, rows)
    except InputError as error:
        raise wrong_answer(step, answer, f"for a batch of {rows} observations, {error}") from None


def _checked_single(answer: Any, space: spaces.Space[Any], step: int) -> Any:
    """The answer to one observation, as one action."""
    # The usual case, kept quick.
    if (
        type(answer) is int
        and type(space) is spaces.Discrete
        and 0 <= answer - space.start < space.n
    ):
        return answer
    try:
        action = _actions_in(space, answer, 1)[0]
    except InputError as error:
        raise wrong_answer(step, answer, str(error)) from None
    return int(action) if isinstance(space, spaces.Discrete) else action


def has_size_of(answer: Any, space: spaces.Space[Any], rows: int) -> bool:
    """Whether `answer` has as many entries as `rows` actions have, whatever their values."""
    try:
        return np.size(np.asarray(answer)) == rows * int(np.prod(space.shape or ()))
    except (TypeError, ValueError, RuntimeError):
        return False


def choices_of_each_part(space: spaces.Space[Any]) -> int | None:
    """For the space of a problem's joint actions, how many choices each part has; or else None."""
    if not isinstance(space, spaces.MultiDiscrete) or space.nvec.ndim != 1 or space.start.any():
        return None
    return int(space.nvec[0]) if (space.nvec == space.nvec[0]).all() else None


def _actions_in(space: spaces.Space[Any], answer: Any, rows: int) -> NDArray[Any]:
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return checked_actions(answer, rows, int(space.n))
    if choices := choices_of_each_part(space):
        return checked_actions(answer, rows, choices, space.shape or ())
    # Any other space comes from an action wrapper.
    if space.shape is None:
        actions = np.empty(rows, object)
        actions[:] = [answer] if rows == 1 else list(answer)
    elif has_size_of(answer, space, rows):
        actions = _in_dtype_of(space, np.asarray(answer).reshape(rows, *space.shape))
    else:
        raise InputError(f"action: expected {rows} of shape {space.shape}")
    for action in actions:
        if not space.contains(np.asarray(action) if space.shape is not None else action):
            raise InputError(f"action: should lie in {space} (got {brief(action)})")
    return actions


def _in_dtype_of(space: spaces.Space[Any], given: NDArray[Any]) -> NDArray[Any]:
    if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
        raise InputError(f"action: should be finite numbers in {space}")
    actions = given.astype(space.dtype)
    if actions.dtype.kind != "f" and (actions != given).any():
        raise InputError(f"action: should be whole numbers in {space}")
    return actions
