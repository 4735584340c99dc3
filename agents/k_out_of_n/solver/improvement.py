"""Find a better controller. The search decides how good it is; `proven_costs` alone vouches for it.

This is point-based policy iteration. Each node is made for one belief: it takes the action that
looks best there, and each outcome leads to the node that is cheapest at the next belief. Half of
the beliefs are whole episodes of the last policy. The others come from the grid's policy, with its
actions. The grid is optimistic, so it leads to what the last policy has not tried.

A link can close a loop that never replaces some component, which looks harmless for a step and is
ruinous in the long run. So links are chosen several times over, by a running mean of the nodes'
costs, which remembers such a loop after it has been opened again.
"""

import math
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, normalised
from maintenv.envs.k_out_of_n import join_actions

from ...solvers import NO_LIMIT, TimeLimit
from .controller import Controller, ControllerStep, proven_costs
from .grid import Visits
from .system import System, draw
from .vectors import cheapest, costs_ahead_of_every_action

_MAX_LINK_ENTRIES = 12_000_000  # links times states
_EPISODE_HORIZONS = 2  # an episode lasts this many times 1 / (1 - discount) steps
_MOST_EPISODE_STEPS = 40
_RELINKS = 10
_MOST_SWEEPS_A_RELINK = 5
_MEMORY = 0.6  # the share of the running mean that is kept at each relink
_DOUBT = 1e-9  # added to every next belief, so that an impossible outcome has a sensible node too
_DECIMALS = 9  # beliefs that agree to these are one


class Policy(NamedTuple):
    """A controller with its `proven_costs`. It acts by the node that is cheapest at the belief."""

    controller: Controller
    vectors: Floats  # (nodes, states)

    def actions(self, beliefs: Floats, time_limit: TimeLimit = NO_LIMIT) -> Ints:
        """The action at each product belief."""
        return self.controller.actions[cheapest(self.vectors, beliefs, time_limit)[0]]

    def cost(self, belief: Floats) -> float:
        """The policy costs at most this from one product belief, but for rounding."""
        return float(cheapest(self.vectors, belief[None])[1][0])


class Decisions(NamedTuple):
    """Product beliefs, with an action for each."""

    beliefs: Floats
    actions: Ints


def play_policy(
    system: System,
    policy: Policy,
    shape: tuple[int, int],
    generator: np.random.Generator,
    time_limit: TimeLimit = NO_LIMIT,
) -> Floats:
    """(episodes, steps, components, levels): the beliefs met. `shape` gives the first two."""
    beliefs = np.tile(system.model.start, (*shape, 1, 1))
    for step in range(shape[1] - 1):
        choices = system.choices[policy.actions(beliefs[:, step], time_limit)]
        masses = system.every_branch(beliefs[:, step])
        is_open = system.branch_choices == choices[..., None]
        branches = draw(masses.sum(axis=3) * is_open, generator)
        drawn = np.take_along_axis(masses, branches[..., None, None], axis=2)
        beliefs[:, step + 1] = normalised(drawn[:, :, 0])
    return beliefs


def decisions_to_try(
    system: System,
    policy: Policy,
    visits: Visits,
    count: int,
    generator: np.random.Generator,
    time_limit: TimeLimit,
) -> Decisions:
    """About `count` of them, from the policy's own episodes and from the grid's `visits`."""
    steps = min(math.ceil(_EPISODE_HORIZONS / (1 - system.discount)), _MOST_EPISODE_STEPS)
    met = play_policy(system, policy, (count // 4 + 1, steps), generator, time_limit)
    met = met.reshape(-1, system.components, system.levels)
    firsts, _ = _distinct(met)
    own = met[np.sort(firsts)[: count // 2]]
    own_actions = costs_ahead_of_every_action(system, policy.vectors, own, time_limit).argmin(
        axis=1
    )

    firsts, kinds = _distinct(visits.places)
    most_met_first = np.argsort(-np.bincount(kinds, visits.weights), kind="stable")
    borrowed = firsts[most_met_first[: count // 2]]
    borrowed_actions = join_actions(visits.choices[borrowed])

    # Doing nothing at the start always fits, so that there is at least one node.
    parts = [Decisions(own[:1], np.zeros(1, np.int64))]
    parts.append(_within_memory(system, Decisions(own, own_actions)))
    parts.append(_within_memory(system, Decisions(visits.beliefs[borrowed], borrowed_actions)))
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


def most_links(system: System) -> int:
    """How many links, one for each outcome of each node, a controller may have."""
    return _MAX_LINK_ENTRIES // max(system.states, system.components * system.levels**2)


def _within_memory(system: System, decisions: Decisions) -> Decisions:
    """The first decisions whose outcomes fill at most half of `most_links`."""
    counts, room = system.outcome_counts(decisions.actions), most_links(system) // 2
    fits = (counts <= room) & (np.cumsum(counts * (counts <= room)) <= room)
    return Decisions(decisions.beliefs[fits], decisions.actions[fits])


def _distinct(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """The first place of each kind of row, and each row's kind."""
    flat = np.ascontiguousarray(rows.reshape(len(rows), -1).round(_DECIMALS))
    as_bytes = flat.view(np.dtype((np.void, flat[0].nbytes))).ravel()
    _, firsts, kinds = np.unique(as_bytes, return_index=True, return_inverse=True)
    return firsts, kinds


def policy_for(
    system: System, decisions: Decisions, old: Policy, time_limit: TimeLimit, *, keep_old: bool
) -> Policy:
    """A policy with a node for each of the decisions that proves useful.

    With `keep_old`, the old policy's nodes can be linked to as well. The new policy is then no
    worse at any of the beliefs, but it is larger.
    """
    following = system.following(decisions.beliefs, system.outcomes(decisions.actions)) + _DOUBT
    kept = old.controller if keep_old else Controller(*np.zeros((2, 0), np.int64))

    def new_nodes(targets: Floats) -> Controller:
        return Controller(decisions.actions, cheapest(targets, following, time_limit)[0])

    def all_nodes(targets: Floats) -> Controller:
        return Controller(*map(np.concatenate, zip(kept, new_nodes(targets), strict=True)))

    # The first links lead to the old nodes. That gives the new ones vectors to be chosen by.
    first_costs = ControllerStep(system, new_nodes(old.vectors))(old.vectors)
    vectors = running_mean = np.concatenate([old.vectors[: len(kept.actions)], first_costs])
    sweeps = min(math.ceil(0.5 / (1 - system.discount)), _MOST_SWEEPS_A_RELINK)
    for _ in range(_RELINKS):
        step = ControllerStep(system, all_nodes(running_mean))
        for _ in range(sweeps):
            time_limit.check()
            vectors = step(vectors)
        running_mean = _MEMORY * running_mean + (1 - _MEMORY) * vectors

    controller = all_nodes(running_mean)
    policy = Policy(controller, proven_costs(system, controller, time_limit, vectors))
    return _trimmed(system, policy, cheapest(policy.vectors, decisions.beliefs, time_limit)[0])


def _trimmed(system: System, policy: Policy, wanted: Ints) -> Policy:
    """The policy with only the nodes `wanted`, and those that they can lead to."""
    actions, successors = policy.controller
    sources = system.outcomes(actions).rows
    is_kept = np.zeros(len(actions), np.bool_)
    reached = wanted
    while not is_kept[reached].all():
        is_kept[reached] = True
        reached = successors[is_kept[sources]]
    new_numbers = np.cumsum(is_kept) - 1
    controller = Controller(actions[is_kept], new_numbers[successors[is_kept[sources]]])
    return Policy(controller, policy.vectors[is_kept])
