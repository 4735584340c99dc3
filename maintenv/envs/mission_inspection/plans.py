"""What the budget buys: prices, a count of the affordable plans, and their tree.

A plan is an array of picks: for each site, the number of the action that inspects it, or 0.
Prices are whole shares of the budget, so that neither the currency nor the order of the picks can
change what is affordable.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core import Bools, Floats, Ints, Record, compiled, jitable, record
from .description import MAX_SITES
from .hierarchy import Site

Picks: TypeAlias = NDArray[np.int16]

WHOLE_BUDGET = 2**44
ALLOWANCE = WHOLE_BUDGET + MAX_SITES  # each price may have been rounded up
ACTION = record(site=np.int64, technique=np.int64, price=np.int64, cost=np.float64)
_MOST_TOTALS = 20_000
_CHUNK = 4096


class Census(NamedTuple):
    """The size of a sweep. A plan's outcomes are the combinations of readings that it can give."""

    plans: float
    exact: bool  # otherwise the counts are slightly too high
    outcomes: Floats  # (sites,) of all plans whose last pick is at that site
    carried: Floats  # (sites,) of all plans that pass that site by, and can afford a later one
    widest: Floats  # (sites,) most outcomes of one plan within the sites so far


class PlanTree(NamedTuple):
    """Every affordable plan, as its parent and one pick at a later site; shorter plans first."""

    parents: NDArray[np.int32]
    last_picks: Picks
    first_children: NDArray[np.int32]  # (plans + 1,)


def list_actions(sites: Sequence[Site], budget: float) -> Record:
    """Action 0 stops, and has site -1. The others go by site, then by technique."""
    rows = [(-1, 0, 0, 0.0)]
    for index, site in enumerate(sites):
        for technique, cost in enumerate(site.costs, 1):
            share = min(cost / budget, 2.0) if budget else 2.0 * (cost > 0)
            rows.append((index, technique, round(share * WHOLE_BUDGET), cost))
    return np.array(rows, ACTION)


def allowed(actions: Record, plans: Picks) -> Bools:
    """For each of a batch of plans, the actions that may come next."""
    left = ALLOWANCE - actions["price"][plans].sum(axis=1, keepdims=True)
    masks: Bools = (actions["price"] <= left) & (plans == 0)[:, actions["site"]]
    masks[:, 0] = True
    return masks


def take_census(sites: Sequence[Site], actions: Record) -> Census:
    """Count by a knapsack recursion over the total spent, with no plan listed.

    Where totals are too many to tell apart they are rounded down, which overcounts slightly.
    """
    totals, (plans, outcomes, widest) = np.zeros(1, np.int64), np.ones((3, 1))
    census, exact = np.zeros((3, len(sites))), True
    for index, site in enumerate(sites):
        later = actions["price"][actions["site"] > index].min(initial=2 * ALLOWANCE)
        carried = outcomes[totals + later <= ALLOWANCE].sum()
        prices = np.append(0, actions["price"][actions["site"] == index])
        choice, before = np.nonzero(prices[:, None] + totals <= ALLOWANCE)
        readings = np.where(choice > 0, site.size, 1)
        spent = prices[choice] + totals[before]
        grown, longest = readings * outcomes[before], readings * widest[before]
        census[:, index] = grown[choice > 0].sum(), carried, longest.max()
        if len(np.unique(spent)) > _MOST_TOTALS:
            spent -= spent % (WHOLE_BUDGET // _MOST_TOTALS)
            exact = False
        totals, groups = np.unique(spent, return_inverse=True)
        shorter = plans[before]
        plans, outcomes, widest = np.zeros((3, len(totals)))
        np.add.at(plans, groups, shorter)
        np.add.at(outcomes, groups, grown)
        np.maximum.at(widest, groups, longest)
    return Census(float(plans.sum()), exact, *census)


def grow_tree(actions: Record, census: Census) -> PlanTree:
    room = int(census.plans)
    parents, last_picks = np.zeros(room, np.int32), np.zeros(room, np.int16)
    spent = np.zeros(room, np.int64)
    sites, prices = actions["site"].copy(), actions["price"].copy()
    done, count = 0, 1
    while done < count:
        chunk = slice(done, min(count, done + _CHUNK))
        later = sites > sites[last_picks[chunk], None]
        rows, picks = np.nonzero(later & (prices <= ALLOWANCE - spent[chunk, None]))
        new = slice(count, count + len(rows))
        parents[new], last_picks[new] = done + rows, picks
        spent[new] = spent[done + rows] + prices[picks]
        done, count = chunk.stop, new.stop
    first_children = np.cumsum(np.append(1, np.bincount(parents[1:count], minlength=count)))
    return PlanTree(parents[:count], last_picks[:count], first_children.astype(np.int32))


def plans_at(tree: PlanTree, actions: Record, sites: int, indices: Ints) -> Picks:
    """The plans at `indices` of the tree, written out."""
    plans = np.zeros((len(indices), sites + 1), np.int16)  # the spare column takes action 0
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
    indices = np.empty(len(plans), np.int64)
    _locate_each(tree, plans, indices)
    return indices


@compiled
def _locate_each(tree: PlanTree, plans: Picks, indices: Ints) -> None:
    for row in range(len(plans)):
        indices[row] = locate(tree, plans[row])
