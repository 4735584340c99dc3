"""What an agent's signature does not tell, found by calling a copy of it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from .answers import has_size_of
from .copying import Mould, UncopyableError, global_generators_restored
from .player import Memory, Player, batch_of

# What code written for one observation tends to raise on a batch, and the other way round.
_SHAPE_ERRORS = (ValueError, TypeError, IndexError, AssertionError, RuntimeError)
_COIN_CALLS = 200
_COIN_ROWS = 37
_MOST_VARIANCE_RATIO = 3.0  # independent draws give 1, and one coin for all gives _COIN_ROWS


def takes_batches(player: Player, observation: Any, mask: Any, rows: int) -> bool:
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
        (function,) = Mould([player.function]).cast(seed=0)
    except UncopyableError:
        function = player.function
    with global_generators_restored(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield replace(player, function=function)
