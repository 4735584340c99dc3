"""The id's solution, which comes with the package so that scoring an agent need not wait for it.

`scripts/solve_k_out_of_n.py` writes the file. Its controller's cost is proven again at each
reading. The lower bound takes seconds to prove from the stored points, so a test does that.
"""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, normalised
from maintenv.envs.k_out_of_n import KOutOfN, KOutOfNParams

from ...solvers import NO_LIMIT
from .bracket import cost_at_least, cost_at_most
from .controller import Controller, proven_costs
from .grid import Grid, first_points
from .improvement import Decisions, Policy, play_policy, policy_for
from .system import System
from .vectors import cheapest, costs_ahead_of_every_action

_EPISODES, _STEPS = 2000, 25
_KEPT_A_ROUND = 0.75  # dropping more nodes at once loses more

SOLUTION_FILE = Path(__file__).with_name("solution.json")
FORMAT_VERSION = 1
_DECIMALS = 2  # the lower bound is rounded down to these
_CONVERGED = 1e-3  # the most that further sweeps could add to it


class Solution(NamedTuple):
    """Bounds on the least cost from the start, and what proves them."""

    least: float
    most: float
    policy: Policy
    points: list[Floats]  # of each component's grid


def stored_solution(problem: KOutOfN, file: Path = SOLUTION_FILE) -> Solution | None:
    """The solution in `file`, if it has this format and was made for the problem's parameters."""
    stored = json.loads(file.read_text("utf-8"))
    if stored["format_version"] != FORMAT_VERSION:
        return None
    if KOutOfNParams.parse(stored["params"]) != problem.params:
        return None
    system = System(problem)
    controller = Controller(*(np.array(stored[name], np.int64) for name in Controller._fields))
    policy = Policy(controller, proven_costs(system, controller, NO_LIMIT))
    points = [
        np.vstack([first, added])
        for first, added in zip(first_points(system), stored["added_points"], strict=True)
    ]
    return Solution(stored["cost_at_least"], cost_at_most(system, policy), policy, points)


def cost_proven_by(system: System, points: list[Floats]) -> float:
    """The lower bound that a grid on `points` proves by itself, from a table of zeros."""
    grid = Grid(system, points, NO_LIMIT)
    while grid.sweep(NO_LIMIT) > _CONVERGED:
        pass
    return cost_at_least(grid)


def solution_text(problem: KOutOfN, points: list[Floats], controller: Controller) -> str:
    """The file's content, from each component's grid points and the policy's controller."""
    system = System(problem)
    least = cost_proven_by(system, points)
    fields = {
        "format_version": FORMAT_VERSION,
        "params": problem.params.as_json(),
        "cost_at_least": math.floor(least * 10**_DECIMALS) / 10**_DECIMALS,
        "added_points": [own[system.levels + 1 :].tolist() for own in points],
        **{name: array.tolist() for name, array in controller._asdict().items()},
    }
    return json.dumps(fields, separators=(",", ":")) + "\n"


def thinned(system: System, policy: Policy, nodes: int) -> Policy:
    """A policy like `policy`, with at most `nodes` nodes.

    Trade a little of a policy's worth for far fewer nodes, which makes it quicker to score
    against.

    Each round keeps the nodes that are used most, and makes each anew for the mean of the
    beliefs that it then serves. The new policy's cost is proven like any other's.
    """
    generator = np.random.default_rng(0)
    while len(policy.vectors) > nodes:
        count = max(int(_KEPT_A_ROUND * len(policy.vectors)), nodes)
        decisions = _typical_decisions(system, policy, count, generator)
        policy = policy_for(system, decisions, policy, NO_LIMIT, keep_old=False)
    return policy


def _typical_decisions(
    system: System, policy: Policy, count: int, generator: np.random.Generator
) -> Decisions:
    """For the `count` nodes that are used most, the mean belief and the best action there."""
    episodes = play_policy(system, policy, (_EPISODES, _STEPS), generator)
    beliefs = episodes.reshape(-1, system.components, system.levels)
    # Milder than the discount, since a node that is first met late may be met again and again.
    weights = np.tile(system.discount ** (np.arange(_STEPS) / 2), _EPISODES)
    use = np.bincount(cheapest(policy.vectors, beliefs)[0], weights)
    most_used = np.argsort(-use, kind="stable")[:count]

    serving, _ = cheapest(policy.vectors[most_used], beliefs)
    sums = np.zeros((len(most_used), system.components, system.levels))
    np.add.at(sums, serving, beliefs * weights[:, None, None])
    means = normalised(sums[np.unique(serving)])
    costs = costs_ahead_of_every_action(system, policy.vectors, means)
    return Decisions(means, costs.argmin(axis=1))
