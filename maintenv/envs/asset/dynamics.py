"""One kind of asset as arrays over its levels, which the kernel and the planners share."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...core import Floats, Ints, normalised, number
from ...models.matrices import Sparse
from .laws import law_of
from .params import AssetKind

WAIT, INSPECT, FIRST_TREATMENT = range(3)
_LONGEST_LIFE = 1e6  # periods; it stands in for the life of a chain that can get stuck


class Dynamics:
    """What one period does to an asset, and what it costs.

    Args:
        kind: The asset.
        period: The time between decisions.
        discount: For one unit of time.

    Attributes:
        law: Its law of wear.
        levels: Their number. Level 0 is the worst, and `new` is the last.
        can_fail: Whether level 0 is a failure, which shows at once and leaves a new asset.
        fails: (levels,), the chance of that in a period.
        survives: Sparse (levels, levels), the chance of each level with no such failure.
        level_costs: (levels,), what a period in each costs the users.
        period_costs: (levels,), that and the expected cost of a failure.
        action_costs: (actions,): waiting, inspecting, each treatment, and replacing.
        to: (actions, levels), the level that each action leaves.
        errors: (levels, reports), the chance of each report; None if they are exact.
        always_reports: Whether every period ends with a report.
        period_discount: The discount over one period.
    """

    def __init__(self, kind: AssetKind, period: float, discount: float) -> None:
        kind.require_whole()
        self.kind, self.period, self.period_discount = kind, period, discount**period
        self.law = law_of(kind, period)
        self.levels = len(self.law.measures)
        self.new = self.levels - 1
        kind.check_level_count(self.levels)

        self.can_fail, self.failure_cost = kind.failure_cost is not None, kind.failure_cost or 0.0
        self.fails: Floats = self.law.moves[:, [0]].toarray()[:, 0] * self.can_fail
        lasting = sparse.diags_array(1.0 * (np.arange(self.levels) >= self.can_fail))
        self.survives: Sparse = sparse.csr_array(self.law.moves @ lasting)
        self.survives.eliminate_zeros()
        self.level_costs: Floats = period * np.array(kind.level_costs or np.zeros(self.levels))
        self.period_costs: Floats = self.level_costs + self.failure_cost * self.fails

        treatments, same = kind.treatments, np.arange(self.levels)
        self.action_names = ("wait", "inspect", *(each.name for each in treatments), "replace")
        costs = [0.0, kind.inspection_cost, *(each.cost for each in treatments)]
        self.action_costs: Floats = np.array([*costs, kind.replacement_cost], np.float64)
        self.to: Ints = np.array(
            [same, same, *(each.to for each in treatments), 0 * same + self.new]
        )
        self.replace = len(self.action_names) - 1

        self.is_life = kind.law == "life"
        self.always_reports = self.is_life or kind.inspection_cost == 0
        self.errors = None if kind.inspection_error is None else normalised(kind.inspection_error)
        if self.errors is not None and np.array_equal(self.errors, np.eye(self.levels)):
            self.errors = None
        self.reports = self.levels if self.errors is None else self.errors.shape[1]

    @property
    def is_seen(self) -> bool:
        """Whether the level is always known."""
        return self.always_reports and self.errors is None

    @cached_property
    def mean_life(self) -> float:
        """The periods that a new asset takes to reach level 0, if it is left alone."""
        working = self.law.moves[1:, 1:]
        system = (1 + 1 / _LONGEST_LIFE) * sparse.eye_array(self.new) - working
        return max(float(np.atleast_1d(spsolve(system.tocsc(), np.ones(self.new)))[-1]), 1.0)

    def predicted(self, chances: Floats) -> Floats:
        """(rows, levels) chances a period later, given that no failure has shown."""
        masses = np.asarray(chances @ self.survives)
        totals = masses.sum(axis=1, keepdims=True)
        return np.where(totals > 0, masses / np.maximum(totals, 1e-300), chances)

    def updated(self, chances: Floats, reports: Ints) -> Floats:
        """Bayes' rule for a report in each row. One that the chances rule out is believed alone."""
        if self.errors is None:
            return np.asarray(np.arange(self.levels) == reports[:, None], np.float64)
        likelihoods = self.errors.T[reports] * (np.arange(self.levels) >= self.can_fail)
        masses = chances * likelihoods
        masses = np.where(masses.any(axis=1, keepdims=True), masses, likelihoods)
        return normalised(np.where(masses.any(axis=1, keepdims=True), masses, chances))

    def label(self, level: int) -> str:
        """A level for people, without the word "level", "age" or "wear"."""
        names = self.kind.level_names
        return names[level] if names else number(float(self.law.measures[level]), 5)
