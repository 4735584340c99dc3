"""From a function, a torch module or an object with `predict`, to a `Player`.

What an agent's signature does not tell is found by calling a copy of it.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from maintenv.core import InputError, brief

from .copying import Copier, UncopyableError, global_generators_restored
from .player import Memory, Player, batch_of, has_size_of, keywords_of
from .torch_modules import is_torch_module, module_player

# What code written for one observation tends to raise on a batch, and the other way round.
_SHAPE_ERRORS = (ValueError, TypeError, IndexError, AssertionError, RuntimeError)
_COIN_CALLS = 200
_COIN_ROWS = 37
_MOST_VARIANCE_RATIO = 3.0  # independent draws give 1, and one coin for all gives _COIN_ROWS


def require_playable(agent: Any) -> None:
    if inspect.isclass(agent):
        raise InputError(f"agent: {agent.__name__} is a class; pass an instance of it")
    if not _has_predict(agent) and not callable(agent):
        raise InputError(
            f"agent: {brief(agent)} has no predict method, and is no function or torch module"
        )


def player_for(
    agent: Any,
    action_space: spaces.Space[Any],
    has_masks: bool,
    deterministic: bool = True,
    generator: np.random.Generator | None = None,
) -> Player:
    """A `predict` is assumed to take batches, until `after_probing` has found out.

    Without `deterministic`, a torch module's actions are sampled with `generator`.
    """
    has_predict = _has_predict(agent)
    if not has_predict and is_torch_module(agent):
        return module_player(agent, action_space, deterministic, np.random.default_rng(generator))
    function = agent.predict if has_predict else agent
    keywords = keywords_of(function, has_predict, has_masks)
    return Player(
        function,
        keywords,
        returns_state=has_predict or "state" in keywords,
        action_space=action_space,
        takes_batches=has_predict,
        deterministic=deterministic,
    )


def after_probing(
    player: Player, agent: Any, first_observation: Callable[[], tuple[Any, Any]], rows: int
) -> Player:
    """`player`, given one observation at a time unless `agent` answers a batch of `rows`.

    `first_observation` gives an observation and its mask to try that on.
    """
    if player.takes_batches and not _has_predict(agent):  # a torch module
        return player
    if player.takes_batches and _takes_batches(player, *first_observation(), rows):
        return player
    return replace(player, takes_batches=False, restart=_restart_of(agent))


def _has_predict(agent: Any) -> bool:
    return callable(getattr(agent, "predict", None))


def _restart_of(agent: Any) -> Callable[[], object] | None:
    """The agent's `reset`, if it has one that needs no argument."""
    reset: Callable[[], object] | None = getattr(getattr(agent, "__self__", agent), "reset", None)
    try:
        inspect.signature(reset).bind()  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return reset


def _takes_batches(player: Player, observation: Any, mask: Any, rows: int) -> bool:
    """Whether `player` answers a batch of `rows` such observations, and not just one of them.

    Where it answers neither, the choice is the one whose error will tell the user more.
    """
    # An answer that runs along another axis must not pass for one action a row.
    confusing = {1, *getattr(observation, "shape", ()), getattr(player.action_space, "n", 1)}
    confusing.update(player.action_space.shape or ())
    while rows in confusing:
        rows += 1
    on_batch = _attempt(player, batch_of([observation] * rows), batch_of([mask] * rows), rows)
    if on_batch is True:
        return True
    on_one = _attempt(player, observation, mask, 1)
    if on_one is True:
        return False
    batch_was_the_fault = isinstance(on_batch, _SHAPE_ERRORS)
    return not batch_was_the_fault or isinstance(on_one, _SHAPE_ERRORS)


def shares_draws(player: Player, observation: Any, mask: Any) -> bool:
    """Whether the rows of a batch share their random draws, as when one coin says "explore"."""
    if not isinstance(player.action_space, spaces.Discrete):
        return False
    observations, masks = batch_of([observation] * _COIN_ROWS), batch_of([mask] * _COIN_ROWS)
    try:
        with _spare_copy(player) as spare:
            calls = [
                spare.actions(observations, masks, _COIN_ROWS, Memory()) for _ in range(_COIN_CALLS)
            ]
    except Exception:  # scoring will meet the same fault, and report it
        return False
    actions = np.array(calls)
    choices, counts = np.unique(actions, return_counts=True)
    is_usual = actions == choices[counts.argmax()]
    share = is_usual.mean()
    independent_variance = _COIN_ROWS * share * (1 - share)
    return bool(is_usual.sum(axis=1).var() > _MOST_VARIANCE_RATIO * independent_variance)


def _attempt(player: Player, observations: Any, masks: Any, rows: int) -> bool | Exception:
    """Whether the answer has the right size, or else what was raised."""
    with _spare_copy(player) as spare:
        try:
            answer = spare.answer(observations, masks, rows, Memory())
        except Exception as error:  # the user's own code
            return error
    return has_size_of(answer, player.action_space, rows)


@contextmanager
def _spare_copy(player: Player) -> Iterator[Player]:
    """`player` on a copy of its agent, if there can be one, so that its own memory is untouched."""
    try:
        (function,) = Copier([player.function]).copies(seed=0)
    except UncopyableError:
        function = player.function
    with global_generators_restored(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield replace(player, function=function)
