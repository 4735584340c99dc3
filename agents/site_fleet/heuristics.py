"""Three rules by which each site decides alone. They take the cheapest number of spares, and leave
it to chance who is served when too many ask.
"""

from maintenv.core import Bools, Ints, Observations
from maintenv.envs.signal_site import RED
from maintenv.envs.site_fleet import SiteFleet

from ..base import Agent
from .solver import is_worth, relaxation_of


class AskingRule(Agent):
    """Each site asks for a visit in the states that `asks` flags."""

    def __init__(self, problem: SiteFleet, asks: Bools) -> None:
        super().__init__(problem)
        self._tables = relaxation_of(problem).tables
        self._actions = self._tables.spares * asks

    def act(self, beliefs: Observations) -> Ints:
        return self._actions[self._tables.states(beliefs)]


def each_alone(problem: SiteFleet) -> AskingRule:
    """Each site asks for a visit when it would if crews were free."""
    return AskingRule(problem, is_worth(relaxation_of(problem).tables.indices, 0.0))


def priced(problem: SiteFleet) -> AskingRule:
    """Each site asks for a visit when it would if each one cost the bound's price."""
    relaxation = relaxation_of(problem)
    price = relaxation.price(problem.params.crews)
    return AskingRule(problem, is_worth(relaxation.tables.indices, price))


def red_only(problem: SiteFleet) -> AskingRule:
    """Each site asks for a visit once it is red. This is running to failure."""
    return AskingRule(problem, relaxation_of(problem).tables.signals == RED)


HEURISTICS = {"each-alone": each_alone, "priced": priced, "red-only": red_only}
