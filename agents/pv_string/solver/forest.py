"""One application of the renewal operator: a tree of readings under each root that matters."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from maintenv.core import Floats, Ints

from ...solvers.point_based import Sparse
from .renewal import Renewal
from .tree import Stopping, Workspace, is_full, leaf_masses, search

MAX_POLICY_ENTRIES = 30_000_000


class LimitReached(Exception):
    """The message completes "Stopped at ..."."""


class Forest:
    """Bounds on the value of running from every root, given what stopping is worth.

    Args:
        renewal: The problem.
        rules: (states, rules), the rules behind the plans of `stopping`.
        stopping: What each leaf is worth at least and at most.
        work: Space for one tree at a time.
        check_time: Called before each tree; raises `LimitReached` when the time is up.

    Attributes:
        lower: (roots,), at most the value of running from each root.
        upper: (roots,), at least that value.
        nodes: How many nodes the trees have had in all.
        out_of_nodes: Whether some tree ran out of nodes before its bounds were close enough.
    """

    def __init__(
        self,
        renewal: Renewal,
        rules: Ints,
        stopping: Stopping,
        work: Workspace,
        check_time: Callable[[], None],
    ) -> None:
        self._renewal, self._rules, self._stopping = renewal, rules, stopping
        self._work, self._check_time = work, check_time
        # With no tree, a root earns at least its best rule, and at most the average ceiling.
        self.lower, self._best_rules = renewal.best_rules(stopping.plans)
        self.upper: Floats = renewal.root_laws @ stopping.ceiling
        self.nodes, self.out_of_nodes = 0, False
        self._leaves: dict[int, Sparse] = {}  # by root with a tree: its row of `policy`
        self._policy_entries = 0

    def grow(self, gap: float, likely_roots: Ints) -> None:
        """Bring the bounds within `gap` at each root that the best choice of panels may lead to.

        The start and the `likely_roots` go first. Their lower bounds then tell what each other
        root must be worth to be chosen, and most roots fall short of that with a small tree.
        """
        needed = np.full(len(self.upper), np.inf)
        needed[likely_roots] = needed[self._renewal.start] = -np.inf
        self._grow_contenders(gap, needed)
        self._grow_contenders(gap, self._renewal.values_needed(self.lower, self.upper))

    def policy(self, roots: Ints) -> Sparse:
        """The policy that earns `lower` from `roots`, in the form that `Renewal.evaluate` takes."""
        has_tree = np.isin(roots, list(self._leaves))
        by_rule = self._renewal.policy_of_rules(roots[~has_tree], self._best_rules, self._rules)
        by_tree = [self._leaves[root] for root in roots[has_tree].tolist()]
        stacked = sparse.vstack([by_rule, *by_tree], "csr")
        places_in_roots = np.concatenate([np.flatnonzero(~has_tree), np.flatnonzero(has_tree)])
        return stacked[np.argsort(places_in_roots)]

    def _grow_contenders(self, gap: float, needed: Floats) -> None:
        """Give a tree to each root with loose bounds that may be worth its `needed` value."""
        contenders = (self.upper - self.lower > gap) & (self.upper >= needed)
        for root in np.flatnonzero(contenders).tolist():
            if root not in self._leaves:
                self._check_time()
                self._grow_tree(root, gap, needed[root])
                self._keep_leaves(root)

    def _grow_tree(self, root: int, gap: float, needed: float) -> None:
        chain, work = self._renewal.chain, self._work
        self._renewal.load_root(root, work.belief)
        lower, upper, size = search(chain, self._stopping, work, gap, needed, np.inf)
        self.lower[root], self.upper[root] = lower, upper
        self.nodes += size
        if upper - lower > gap and is_full(chain, work, size):
            self.out_of_nodes = True

    def _keep_leaves(self, root: int) -> None:
        """Keep where the latest tree's policy ends, since the next tree overwrites its nodes."""
        masses = leaf_masses(self._renewal.chain, self._work)
        self._leaves[root] = sparse.csr_array(masses.reshape(1, -1))
        self._policy_entries += self._leaves[root].nnz
        if self._policy_entries > MAX_POLICY_ENTRIES:
            raise LimitReached(f"the limit of {MAX_POLICY_ENTRIES} entries in a policy")
