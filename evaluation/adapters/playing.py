"""An agent's whole episodes on copies of the user's env, recorded to be replayed and scored."""

from collections.abc import Callable, Sequence
from typing import Any

from maintenv.agents import Memory, Player, batch_of

from .copies import Copy
from .episodes import Ending
from .probe import WrapperProbe
from .recording import Action, Episode

_MOST_LANES_TOGETHER = 1024
_MOST_BYTES_TOGETHER = 2**27


def record_episodes(
    player: Player,
    probe: WrapperProbe,
    keys: Sequence[int],
    ending: Ending,
    report: Callable[[int], object],
) -> list[list[Action]]:
    """The actions that reach the problem, for the episode of each of `keys`.

    An agent of one observation gets one copy at a time. On a single env it so meets one episode
    after another, as in a user's own loop, and may keep a memory of its own. `report` is told how
    many episodes are done.
    """
    stack = probe.stack
    lanes = stack.lanes
    episodes = [Episode(key, ending) for key in keys]
    spare = [Episode(0, ending, is_over=True) for _ in range(-len(keys) % lanes)]
    seated = episodes + spare  # a vector env's last copy may have more lanes than are needed
    together = lanes
    if player.takes_batches:
        most_copies = min(_MOST_LANES_TOGETHER // lanes, _MOST_BYTES_TOGETHER // stack.copy_bytes)
        together *= max(1, most_copies)
    play = _play_in_batches if player.takes_batches else _play_row_by_row
    for first in range(0, len(seated), together):
        group = seated[first : first + together]
        copies = [stack.copy(group[at : at + lanes]) for at in range(0, len(group), lanes)]
        play(player, probe, copies)
        report(min(first + together, len(episodes)))
    return [episode.actions for episode in episodes]


def _play_row_by_row(player: Player, probe: WrapperProbe, copies: Sequence[Copy]) -> None:
    (played,) = copies
    memories = [Memory() for _ in played.episodes]
    masks: list[Any] = [None] * len(memories)
    actions: list[Any] = [None] * len(memories)
    if player.restart:
        player.restart()
    while live := [lane for lane, episode in enumerate(played.episodes) if not episode.is_over]:
        if player.wants_masks:
            masks = probe.masks(played)
        for lane in live:
            actions[lane] = player.action(played.observations[lane], masks[lane], memories[lane])
        if len(live) < len(actions):  # the other lanes must step too, and any valid action will do
            actions = [actions[live[0]] if action is None else action for action in actions]
        played.step(actions)


def _play_in_batches(player: Player, probe: WrapperProbe, copies: Sequence[Copy]) -> None:
    """Every call holds every lane, ended ones too, so that a row always means the same episode."""
    lanes = len(copies[0].episodes)
    rows = lanes * len(copies)
    observations: list[Any] = [None] * rows
    masks: list[Any] = [None] * rows
    memory = Memory()
    live = [(slice(at * lanes, (at + 1) * lanes), played) for at, played in enumerate(copies)]
    while live:
        for place, played in live:
            observations[place] = played.observations
            if player.wants_masks:
                masks[place] = probe.masks(played)
        actions = player.actions(batch_of(observations), batch_of(masks), rows, memory)
        chosen = actions.tolist() if actions.ndim == 1 else list(actions)
        for place, played in live:
            played.step(chosen[place])
        live = [(place, played) for place, played in live if not _is_over(played)]


def _is_over(played: Copy) -> bool:
    return all(episode.is_over for episode in played.episodes)
