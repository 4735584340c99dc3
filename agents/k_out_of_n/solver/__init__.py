"""Proven bounds on the least expected cost of a k-out-of-n system, and a policy that meets one.

The solver works with costs, so less is better here; the planner turns them into values.

**From below.** The least cost is concave in each component's belief. So value iteration on a grid
of beliefs for each component, with every next belief written as a mixture of its points, never
overstates it.

**From above.** A policy with finitely many nodes has a cost that solves a linear system.

**The guarantee.** Both bounds hold whenever the work stops, with an allowance for rounding, and the
planner's policy costs at most the upper one. `grid` and `controller` have the proofs.

| Module | Job |
|---|---|
| `system` | the costs, and how a product of beliefs moves on; the system with its levels in sight |
| `grid`, `mixtures` | the lower bound, its proof, and which points to add |
| `controller` | the upper bound, and its proof |
| `improvement`, `vectors` | the search for a better controller, and one step of lookahead |
| `bracket` | taking turns at the two bounds, within the limits |
| `stored` | the id's solution, which comes with the package, and keeping it small |
"""

from .bracket import Bracket, check_size
from .improvement import Policy, play_policy
from .stored import stored_solution
from .system import System, chunks, joint, visible_action_costs
from .vectors import cheapest, cost_ahead, costs_ahead_of_every_action, least_costs

__all__ = [
    "Bracket",
    "Policy",
    "System",
    "cheapest",
    "check_size",
    "chunks",
    "cost_ahead",
    "costs_ahead_of_every_action",
    "joint",
    "least_costs",
    "play_policy",
    "stored_solution",
    "visible_action_costs",
]
