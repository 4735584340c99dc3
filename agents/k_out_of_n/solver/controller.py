"""The upper bound on the least cost: a finite controller, and a proof of what it costs.

A controller is a set of nodes. Each has an action, and a next node for each outcome of it. The
cost of starting in a node is linear in the joint belief, so it is a vector over the states. These
vectors solve the linear equation v = B v, where B takes one step of the controller.

We solve it numerically, and add max(B v - v) / (1 - discount) to every entry. After that v >= B v
however poor the solution was, and so v never understates the controller's cost.

Let V(b) be the least of the vectors at the belief b. The policy that takes the action of that
vector's node has V(b) >= its step's cost + discount * E V(next belief). So it costs at most V(b),
from any belief. That policy is the planner's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from maintenv.core import Floats, Ints

from ...solvers import TimeLimit
from .system import System

_ACCURACY = 1e-11  # of the linear solver, relative to the steps' costs
_SOLVER_MEMORY = 20  # vectors kept between its restarts
_MOST_RESTARTS = 50


class Controller(NamedTuple):
    """A policy with finitely many nodes."""

    actions: Ints  # (nodes,)
    successors: Ints  # the next node for each of `System.outcomes(actions)`


DO_NOTHING = Controller(np.zeros(1, np.int64), np.zeros(1, np.int64))


class ControllerStep:
    """The backup B of a controller. Vectors are (nodes, states).

    Attributes:
        costs: (nodes, states), the cost of one step.
    """

    def __init__(self, system: System, controller: Controller) -> None:
        self._system, self._successors = system, controller.successors
        self.costs = system.state_costs + system.action_costs[controller.actions, None]
        nodes, branches = system.outcomes(controller.actions)
        # (components, outcomes, to level, from level)
        self._moves = system.branch_moves[np.arange(system.components)[:, None], branches.T].mT
        discounts = np.full(len(nodes), system.discount)
        self._sum_by_node = sparse.csr_array((discounts, (nodes, np.arange(len(nodes)))))

    def ahead(self, vectors: Floats) -> Floats:
        """The discounted cost to come, if the next nodes cost `vectors`."""
        values = vectors[self._successors]
        for moves in self._moves:  # each product moves its component's axis from first to last
            values = values.reshape(len(moves), self._system.levels, -1).mT @ moves
        ahead: Floats = self._sum_by_node @ values.reshape(len(values), -1)
        return ahead

    def __call__(self, vectors: Floats) -> Floats:
        return self.costs + self.ahead(vectors)


def proven_costs(
    system: System, controller: Controller, time_limit: TimeLimit, guess: Floats | None = None
) -> Floats:
    """(nodes, states): no less than the cost of starting in each node and state."""
    step = ControllerStep(system, controller)
    shape, size = step.costs.shape, step.costs.size

    def less_ahead(flat: Floats) -> Floats:
        time_limit.check()
        return flat - step.ahead(flat.reshape(shape)).ravel()

    solution, _ = gmres(
        LinearOperator((size, size), less_ahead, dtype=np.float64),
        step.costs.ravel(),
        None if guess is None else guess.ravel(),
        rtol=_ACCURACY,
        restart=_SOLVER_MEMORY,
        maxiter=_MOST_RESTARTS,
    )
    vectors: Floats = solution.reshape(shape)
    return vectors + float((step(vectors) - vectors).max()) / (1 - system.discount)
