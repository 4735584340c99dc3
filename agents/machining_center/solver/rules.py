"""A rule that acts on health and delay, and the healths at which it changes its action."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from maintenv.core import Floats, Ints

Rule: TypeAlias = Callable[[Floats, Floats], Ints]  # from health and delay to actions

_BISECTIONS = 24


class Switches(NamedTuple):
    """The places at which a rule's action changes as the health rises."""

    actions: Ints  # (delays, healths): the rule at the nodes
    rows: Ints  # (switches,): the index of each one's delay
    cells: Ints  # (switches,): the cell of health that holds it
    along: Floats  # (switches,): how far along that cell it lies, from 0 to 1


class Band(NamedTuple):
    """The healths from `low` to `high`, at all of which a rule takes `action`."""

    action: int
    low: float
    high: float


def find_switches(rule: Rule, healths: Floats, delays: Floats) -> Switches:
    """Find the cells whose two ends differ in their action, and bisect each."""
    actions = np.array([rule(healths, np.full(len(healths), delay)) for delay in delays])
    rows, cells = np.nonzero(np.diff(actions))
    along, widths = np.zeros(len(rows)), np.diff(healths)[cells]
    for halving in range(1, _BISECTIONS + 1):
        trial = along + 0.5**halving
        unchanged = rule(healths[cells] + trial * widths, delays[rows]) == actions[rows, cells]
        along = np.where(unchanged, trial, along)
    return Switches(actions, rows, cells, along)


def bands(rule: Rule, healths: Floats, delay: float) -> list[Band]:
    """The rule at one delay, from health 0 up to the failure level."""
    actions, _, cells, along = find_switches(rule, healths, np.array([delay]))
    edges = [0.0, *(healths[cells] + along * np.diff(healths)[cells]), healths[-1]]
    return [
        Band(int(action), float(edges[index]), float(edges[index + 1]))
        for index, action in enumerate(actions[0, [0, *(cells + 1)]])
    ]


def action_shares(rule: Rule, healths: Floats, delays: Floats) -> Floats:
    """By action, delay and health: how much of the health that a node stands for takes the action.

    A rule's value jumps where it switches. Taking each node's own action would move that jump to
    the middle of the cell; sharing the two nodes between the actions keeps it in its place.
    """
    actions, rows, cells, along = find_switches(rule, healths, delays)
    shares: Floats = (actions == np.arange(3)[:, None, None]).astype(np.float64)
    widths = np.diff(healths)
    # A node stands for the healths about it, by a *hat*: a weight that is 1 at the node and falls
    # linearly to 0 at both its neighbours. These are the areas under the hats.
    areas = np.convolve(widths, [0.5, 0.5])
    areas[[0, -1]] = np.inf  # the end nodes stand for exactly 0 and exactly the failure level
    # The tip of a hat that lies beyond a switch moves to the action of the node on the other side.
    for node, other, beyond in ((cells, cells + 1, 1 - along), (cells + 1, cells, along)):
        moved = widths[cells] * beyond**2 / 2 / areas[node]
        shares[actions[rows, node], rows, node] -= moved
        shares[actions[rows, other], rows, node] += moved
    return shares
