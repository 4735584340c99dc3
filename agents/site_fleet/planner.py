"""The fleet's two methods, their planners and the toolkit. `solver` has the maths and the proof."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from maintenv.core import Floats, Ints, Observations, Table, number, with_margin
from maintenv.envs.site_fleet import SiteFleet

from ..joint import Cause, JointPlanner, Losses
from ..toolkit import Toolkit
from .exact import exact
from .heuristics import HEURISTICS
from .presentation import bound_summary, crews_table, due_table, plot_policy
from .solver import Distance, PricedLosses, describe_cause, distance_from_bound, relaxation_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Z_95 = 1.96
_UNSETTLED = "The sites wear so slowly that the simulation's warm-up was cut short."


class IndexPlanner(JointPlanner):
    """The method `index`: crews go to the sites of highest positive index.

    `upper` is minus the proven bound on the cost. `value` is simulated, and `lower` is the end of
    its 95% interval.

    Attributes:
        price: That of a crew's visit, at which the bound is tightest.
        stderr: The standard error of `value`.
    """

    problem: SiteFleet
    description = "The index policy: crews go to the sites where a visit is worth most."
    scores_against_bound = True

    def __init__(self, problem: SiteFleet) -> None:
        self._crews = problem.params.crews
        self._relaxation = relaxation_of(problem)
        self._tables = self._relaxation.tables
        self._losses = PricedLosses(self._relaxation, self._crews)
        least_cost, self.price = self._relaxation.bound(self._crews)
        self._distance = distance_from_bound(problem, self._relaxation, self._losses, self._crews)
        distance, self.stderr, settled = self._distance
        upper = 0.0 - least_cost  # never -0.0
        super().__init__(
            problem,
            value=upper - distance,
            lower=upper - distance - _Z_95 * self.stderr,
            upper=upper,
            certified=False,
            exact_q=False,
            converged=settled,
            note="" if settled else _UNSETTLED,
        )

    @property
    def upper_is_proven(self) -> bool:
        return True

    def computed_value(self) -> None:
        return None

    def act(self, beliefs: Observations) -> Ints:
        return self._tables.serve_most_urgent(self._tables.states(beliefs), self._crews)

    def action_values(self, beliefs: Observations) -> Floats:
        """Each site's own relative action values, when a visit costs `price`."""
        states = self._tables.states(beliefs)
        return self._losses.values[states][..., None] - self._losses.by_action[states]

    def losses(self, beliefs: Observations, actions: Ints) -> Losses:
        return self._losses.of(self._tables.states(beliefs), actions)

    def cause(self, number: int) -> Cause:
        return describe_cause(self.problem.kinds, number)

    def guarantee(self) -> str:
        distance, margin = with_margin(self._distance.mean, _Z_95 * self.stderr)
        share = f", or {self._distance.mean / -self.upper:.2%}" if self.upper else ""
        return (
            f"Not certified: the value is simulated. No policy does better than the proven bound "
            f"of {number(self.upper, 10)}, and this one is {distance} ± {margin} from it{share}. "
            f"The optimum lies between the two. {self.note}"
        ).strip()

    def summary(self) -> dict[str, float | str | None]:
        return {"cost": 0.0 - self.value, **bound_summary(self._relaxation, self._crews)}

    def tables(self) -> list[Table]:
        return [
            due_table(self.problem, self._relaxation),
            crews_table(self._relaxation, self._crews, self._distances_by_crews),
        ]

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self.problem, self._relaxation, -self.value)

    @cached_property
    def _distances_by_crews(self) -> dict[int, Distance]:
        """With one crew fewer and one more, on the same random numbers."""
        distances = {self._crews: self._distance}
        for crews in {max(self._crews - 1, 0), self._crews + 1} - {self._crews}:
            losses = PricedLosses(self._relaxation, crews)
            distances[crews] = distance_from_bound(self.problem, self._relaxation, losses, crews)
        return distances


_PER_PERIOD = "money per period"
TOOLKIT = Toolkit(
    {"index": IndexPlanner, "exact": exact},
    HEURISTICS,
    units={
        **dict.fromkeys(("cost", "bound", "one_crew_more", "one_crew_fewer"), _PER_PERIOD),
        "price": "money per visit",
    },
    run_to_failure="red-only",
    adviser="maintenv.agents.site_fleet.advice:FleetAdviser",
)
