"""From a function, a torch module or an object with `predict`, to a `Player`."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gymnasium import spaces

from maintenv.core import InputError, brief

from .player import Player, keywords_of
from .probing import takes_batches
from .torch_modules import is_torch_module, module_player


def require_playable(agent: Any) -> None:
    if inspect.isclass(agent):
        raise InputError(f"agent: {agent.__name__} is a class; pass an instance of it")
    if not _has_predict(agent) and not callable(agent):
        raise InputError(
            f"agent: {brief(agent)} has no predict method, and is no function or torch module"
        )


def player_for(
    agent: Any, action_space: spaces.Space[Any], has_masks: bool, deterministic: bool = True
) -> Player:
    """A `predict` is assumed to take batches, until `after_probing` has found out."""
    has_predict = _has_predict(agent)
    if not has_predict and is_torch_module(agent):
        return module_player(agent, action_space)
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
    player: Player, agent: Any, first_sight: Callable[[], tuple[Any, Any]], rows: int
) -> Player:
    """`player`, given one observation at a time unless `agent` answers a batch of `rows`.

    `first_sight` gives an observation and its mask to try that on.
    """
    if player.takes_batches and not _has_predict(agent):  # a torch module
        return player
    if player.takes_batches and takes_batches(player, *first_sight(), rows):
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
