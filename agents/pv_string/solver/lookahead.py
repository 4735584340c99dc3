"""A fixed value function for a string that renews, and the exact one-step lookahead under it.

While the string runs, V is the value of the belief's best plan: a threshold rule, or stopping now.
Just after an inspection, V is that of the best set, given the roots' values. Both come from one
`Estimate`, so V takes no tree and never changes.
"""

import numpy as np
from scipy import sparse

from maintenv.core import Bools, Floats, Ints
from maintenv.envs.pv_string import INSPECT, RUN

from .chain import BY_INSPECTION
from .renewal import Estimate, Renewal


class RenewalLookahead:
    """V and Q for `Planner.lookahead`.

    Args:
        renewal: The problem.
        estimate: The roots' values, and the values of stopping that follow from them.
        plans: (states, plans), each plan's value in each merged state.
    """

    def __init__(self, renewal: Renewal, estimate: Estimate, plans: Floats) -> None:
        self._renewal, self._estimate, self._plans = renewal, estimate, plans
        of_joint = renewal.merged.of_joint
        entries = (np.ones(len(of_joint)), (of_joint, np.arange(len(of_joint))))
        self._merging = sparse.csr_array(entries)  # (merged states, joint states)
        self._forward_factors = [factor.T.tocsr() for factor in renewal.merged.factors]

    def __call__(self, joint: Floats, inspected: Bools, actions: Ints) -> tuple[Floats, Floats]:
        """V at each of the (rows, joint states) beliefs, and Q for its allowed action."""
        renewal, estimate = self._renewal, self._estimate
        beliefs = self._merging @ joint.T  # (states, rows)
        # An inspection shows the state. Before maintaining all uninspected, any state will do,
        # since the outcome is then the same. Sets name panels, so take the joint state.
        roots = renewal.merged.roots_after(joint.argmax(axis=1))  # (rows, sets)

        values: Floats = (self._plans.T @ beliefs).max(axis=0)
        values[inspected] = renewal.set_values(estimate.root_values, roots[inspected]).max(axis=1)

        runs, inspects, maintains = actions == RUN, actions == INSPECT, actions > INSPECT
        backups = np.empty(len(actions))
        backups[runs] = self._run_once(beliefs[:, runs])
        # The new stops are the inspection's reward plus the discounted V of the state it shows.
        backups[inspects] = estimate.new_stops[:, BY_INSPECTION] @ beliefs[:, inspects]
        backups[maintains] = self._maintain(roots[maintains], actions[maintains] - INSPECT)
        return values, backups

    def _run_once(self, beliefs: Floats) -> Floats:
        """Q of running, for each column of the (states, cases) `beliefs`."""
        chain = self._renewal.chain
        backups: Floats = chain.revenue @ beliefs
        masses = chain.discount * beliefs
        for factor in self._forward_factors:
            masses = factor @ masses
        # V scales with the masses, so a reading's chance times its V needs no division.
        for first, end in zip(chain.reading_starts[:-1], chain.reading_starts[1:], strict=True):
            backups += (self._plans[first:end].T @ masses[first:end]).max(axis=0)
        return backups

    def _maintain(self, roots: Ints, sets: Ints) -> Floats:
        """Q of maintaining one of `sets` in each case, given its (cases, sets) `roots`."""
        renewal, cases = self._renewal, np.arange(len(sets))
        reached = np.unique(roots[cases, sets])
        root_backups = np.zeros(len(self._estimate.root_values))
        root_backups[reached] = self._run_once(renewal.root_laws[reached].T.toarray())
        backups: Floats = renewal.set_values(root_backups, roots)[cases, sets]
        return backups
