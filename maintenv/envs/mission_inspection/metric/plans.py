"""What the budget buys: the actions with their prices, and the tree of the affordable plans.

A plan is an array of picks: for each site, the number of the action that inspects it, or 0.
A price is a cost as a whole number of shares of the budget, so that neither the currency nor the
order of the picks can change what is affordable.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....core import Bools, Ints, Record, compiled, jitable, record
from ..system import MAX_SITES, Site

Picks: TypeAlias = NDArray[np.int16]  # a plan, of shape (sites,), or a batch of plans

WHOLE_BUDGET = 2**44  # the budget's own price
ALLOWANCE = WHOLE_BUDGET + MAX_SITES  # most that a plan may spend: each price may be rounded up
ACTION = record(site=np.int64, technique=np.int64, price=np.int64, cost=np.float64)
_UNAFFORDABLE_SHARE = 2.0  # stands for any cost far above the budget, so that sums cannot overflow
_PARENTS_AT_ONCE = 4096


class PlanTree(NamedTuple):
    """Every affordable plan, once. Plan 0 is the empty one, and shorter plans come first.

    A plan's parent is the same plan without its pick at the last site that it inspects.

    Attributes:
        parents: Shape (plans,). The index of each plan's parent.
        last_picks: Shape (plans,). The pick that each plan adds to its parent.
        first_children: Shape (plans + 1,). The children of plan i have the indices from
            `first_children[i]` up to `first_children[i + 1]`, in the order of their last picks.
    """

    parents: NDArray[np.int32]
    last_picks: Picks
    first_children: NDArray[np.int32]


def list_actions(sites: Sequence[Site], budget: float) -> Record:
    """The `ACTION`s. Action 0 stops, and has site -1. The others go by site, then by technique."""
    rows = [(-1, 0, 0, 0.0)]
    for index, site in enumerate(sites):
        for technique, cost in enumerate(site.costs, 1):
            rows.append((index, technique, _price(cost, budget), cost))
    return np.array(rows, ACTION)


def _price(cost: float, budget: float) -> int:
    if cost == 0:
        return 0
    share = min(cost / budget, _UNAFFORDABLE_SHARE) if budget else _UNAFFORDABLE_SHARE
    return round(share * WHOLE_BUDGET)


def allowed(actions: Record, plans: Picks) -> Bools:
    """The actions that may follow each of a batch of plans, of shape (plans, actions)."""
    left = ALLOWANCE - actions["price"][plans].sum(axis=1, keepdims=True)
    is_affordable = actions["price"] <= left
    site_is_free = (plans == 0)[:, actions["site"]]
    masks: Bools = is_affordable & site_is_free
    masks[:, 0] = True
    return masks


def grow_tree(actions: Record, most_plans: int) -> PlanTree:
    """List the affordable plans, of which there are at most `most_plans`, breadth first."""
    sites, prices = actions["site"].copy(), actions["price"].copy()  # contiguous, for speed
    parents = np.zeros(most_plans, np.int32)
    last_picks = np.zeros(most_plans, np.int16)
    spent = np.zeros(most_plans, np.int64)
    listed = 1  # how many plans are in the arrays; at first, the empty plan alone
    expanded = 0  # how many of those have had their children listed
    while expanded < listed:
        batch = slice(expanded, min(listed, expanded + _PARENTS_AT_ONCE))
        # Both have the shape (plans of the batch, actions).
        is_at_later_site = sites > sites[last_picks[batch], None]
        is_affordable = prices <= ALLOWANCE - spent[batch, None]
        rows, picks = np.nonzero(is_at_later_site & is_affordable)
        children = slice(listed, listed + len(picks))
        parents[children] = batch.start + rows
        last_picks[children] = picks
        spent[children] = spent[batch.start + rows] + prices[picks]
        expanded, listed = batch.stop, children.stop
    child_counts = np.bincount(parents[1:listed], minlength=listed)
    first_children = np.cumsum(np.append(1, child_counts)).astype(np.int32)
    return PlanTree(parents[:listed], last_picks[:listed], first_children)


def generations(tree: PlanTree) -> list[slice]:
    """The indices of the plans with one pick, of those with two, and so on."""
    found = [slice(0, 1)]
    while found[-1].stop < len(tree.parents):
        start = found[-1].stop
        found.append(slice(start, int(tree.first_children[start])))
    return found[1:]


def plans_at(tree: PlanTree, actions: Record, sites: int, indices: Ints) -> Picks:
    """The plans at `indices` of the tree, written out with the shape (indices, sites)."""
    # Rows that have reached the empty plan write their pick, 0, at site -1: a spare last column.
    plans = np.zeros((len(indices), sites + 1), np.int16)
    while indices.any():
        picks = tree.last_picks[indices]
        plans[np.arange(len(plans)), actions["site"][picks]] = picks
        indices = tree.parents[indices].astype(np.int64)
    return np.ascontiguousarray(plans[:, :-1])


@jitable
def locate(tree: PlanTree, plan: Picks) -> int:
    """The index in the tree of an affordable plan."""
    index = 0
    for site in range(len(plan)):
        if plan[site]:
            index = tree.first_children[index]
            while tree.last_picks[index] < plan[site]:
                index += 1
    return index


def locate_all(tree: PlanTree, plans: Picks) -> Ints:
    """The index in the tree of each of a batch of affordable plans."""
    indices = np.empty(len(plans), np.int64)
    _locate_each(tree, plans, indices)
    return indices


@compiled
def _locate_each(tree: PlanTree, plans: Picks, indices: Ints) -> None:
    for row in range(len(plans)):
        indices[row] = locate(tree, plans[row])
