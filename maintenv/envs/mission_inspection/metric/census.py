"""How large a survey would be, so that one that is too large can be refused before it starts.

The affordable plans may be far too many to list. But what can be added to a plan depends only on
what it has spent, so plans that have spent the same are counted together, one site at a time.
Prices are whole shares of `WHOLE_BUDGET`, and `ALLOWANCE` adds room for their rounding.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core import Bools, Floats, Ints, Record
from ..system import Site
from .plans import ALLOWANCE, WHOLE_BUDGET

_MOST_GROUPS = 20_000


class Census(NamedTuple):
    """Counts of the affordable plans, and of their outcomes (their combinations of readings).

    The counts are floats, since they can overflow an integer.

    Attributes:
        plans: How many plans are affordable, the empty one included.
        exact: Whether the counts are exact. Otherwise they are slightly too high.
        ending_outcomes: Shape (sites,). The outcomes of all plans whose last pick is at the site.
        skipping_outcomes: Shape (sites,). The outcomes of all plans that pick only earlier sites
            and can still afford a later one. A survey takes these past the site, unread.
        most_outcomes: Shape (sites,). The most outcomes of any one plan that picks no later site.
    """

    plans: float
    exact: bool
    ending_outcomes: Floats
    skipping_outcomes: Floats
    most_outcomes: Floats

    @property
    def outcomes(self) -> float:
        """The outcomes of all plans together. The empty plan has one."""
        return float(1 + self.ending_outcomes.sum())


class _Groups(NamedTuple):
    """Plans, grouped by what they have spent. Every array has the shape (groups,)."""

    spent: Ints  # by each plan of the group
    plans: Floats  # how many plans the group has
    outcomes: Floats  # of these plans together
    most_outcomes: Floats  # of any one of them


def take_census(sites: Sequence[Site], actions: Record) -> Census:
    """Count the affordable plans and their outcomes, without listing them.

    Args:
        sites: The sites, in the order in which a survey passes them.
        actions: Each action's site and price, from `list_actions`.

    Returns:
        The counts.
    """
    ending_outcomes, skipping_outcomes, most_outcomes = np.zeros((3, len(sites)))
    exact = True
    # The plans that pick only the sites passed so far. At first that is the empty plan alone.
    groups = _Groups(np.zeros(1, np.int64), np.ones(1), np.ones(1), np.ones(1))
    for index, site in enumerate(sites):
        prices_here = actions["price"][actions["site"] == index]
        prices_later = actions["price"][actions["site"] > index]

        # Each plan either skips this site, or inspects it by a technique that it can afford.
        inspecting = _add_a_pick(groups, prices_here, site.size)
        ending_outcomes[index] = inspecting.outcomes.sum()
        skipping_outcomes[index] = groups.outcomes[_can_afford_any(groups, prices_later)].sum()
        groups = _concatenate(groups, inspecting)
        most_outcomes[index] = groups.most_outcomes.max()

        # Costs with no common unit give almost every plan a group of its own.
        if len(np.unique(groups.spent)) > _MOST_GROUPS:
            groups = _round_spending_down(groups)
            exact = False
        groups = _merge_equal_spending(groups)
    plans = float(groups.plans.sum())
    return Census(plans, exact, ending_outcomes, skipping_outcomes, most_outcomes)


def _add_a_pick(groups: _Groups, prices: Ints, readings: int) -> _Groups:
    """A new group for each old group and each of a site's techniques that it can afford.

    The site can give `readings` different readings, which multiplies each plan's outcomes.
    """
    techniques, buyers = np.nonzero(prices[:, None] + groups.spent <= ALLOWANCE)
    return _Groups(
        spent=groups.spent[buyers] + prices[techniques],
        plans=groups.plans[buyers],
        outcomes=groups.outcomes[buyers] * readings,
        most_outcomes=groups.most_outcomes[buyers] * readings,
    )


def _can_afford_any(groups: _Groups, prices: Ints) -> Bools:
    cheapest = prices.min(initial=ALLOWANCE + 1)  # with no prices, nothing is affordable
    return np.asarray(groups.spent + cheapest <= ALLOWANCE)


def _concatenate(first: _Groups, second: _Groups) -> _Groups:
    return _Groups._make(np.concatenate(pair) for pair in zip(first, second, strict=True))


def _round_spending_down(groups: _Groups) -> _Groups:
    """Plans then seem to have slightly more left, so later counts can only be too high."""
    unit = WHOLE_BUDGET // _MOST_GROUPS
    return groups._replace(spent=groups.spent // unit * unit)


def _merge_equal_spending(groups: _Groups) -> _Groups:
    spent, new_group = np.unique(groups.spent, return_inverse=True)
    most_outcomes = np.zeros(len(spent))
    np.maximum.at(most_outcomes, new_group, groups.most_outcomes)
    return _Groups(
        spent=spent,
        plans=np.bincount(new_group, groups.plans).astype(np.float64),
        outcomes=np.bincount(new_group, groups.outcomes).astype(np.float64),
        most_outcomes=most_outcomes,
    )
