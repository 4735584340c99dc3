"""The PV string's toolkit, and its default planner: the renewal tree.

An inspection reveals the levels, so what follows it does not depend on what came before, and
between two interventions the only decision is when to stop running. `solver` proves bounds on the
optimum that differ by at most `tolerance` times its size. At any other belief the stopping problem
is solved on demand, so each action value is within twice that error.

Where inspections leave doubt, the planners of `point_based` take over.
"""

from functools import cached_property

import numpy as np

from maintenv.core import (
    Floats,
    InputError,
    Ints,
    Observations,
    Params,
    Positive,
    Real,
    Whole,
    number,
    parameter,
    task,
)
from maintenv.envs.pv_string import INSPECT, RUN, PVString

from ..solvers import TimeLimit
from ..toolkit import Toolkit
from . import heuristics, point_based
from .export import export
from .presentation import StringPlanner
from .solver.lookahead import RenewalLookahead
from .solver.memo import look_up, new_memo
from .solver.refinement import FEWEST_NODES, MAX_NODES, Solver, nodes_within
from .solver.renewal import Renewal
from .solver.tree import Workspace, search, workspace

_NEARLY_EXACT = 1e-5  # relative error at which a solver that stopped early still gives Q*
# If it stopped further off, large trees would not give Q* either, so each belief gets a small one.
_SMALL_TREE_NODES = 5000
_SMALL_TREE_SECONDS = 0.05


class _Options(Params):
    tolerance: Real = parameter(..., "Relative gap between the bounds", ge=1e-12, le=1)
    time_limit: Positive = parameter(..., "For closing the gap", unit="seconds")
    max_nodes: Whole = parameter(..., "In one tree", ge=FEWEST_NODES, le=MAX_NODES)


def renewal_tree(
    problem: PVString, tolerance: float = 1e-7, time_limit: float = 60, max_nodes: int = 5_000_000
) -> "TreePlanner":
    """Solve the string by the method "tree".

    Args:
        problem: The string.
        tolerance: The distance between the bounds at which to stop, relative to the value.
        time_limit: Seconds for the whole solve.
        max_nodes: The most nodes in one tree.

    Returns:
        A certified planner. At a limit it has the bounds so far, and `converged` is false.

    Raises:
        InputError: If an option is not valid, or if interventions do not renew the belief.
    """
    given = {"tolerance": tolerance, "time_limit": time_limit, "max_nodes": max_nodes}
    options = _Options.parse(given, "option")
    if not problem.dynamics.renews:
        cause = (
            "with uninspected_maintenance, repair_outcome must not depend on the old level"
            if problem.dynamics.inspection_reveals
            else "inspection_error must leave no doubt about the levels"
        )
        raise InputError(f'method: for "tree", {cause}; use "sarsop"')
    with task("Growing the trees of readings", 1.0) as report:
        limit = TimeLimit(options.time_limit)
        solver = Solver(Renewal(problem.dynamics), options.tolerance, limit, options.max_nodes)
        solver.run(report)
    return TreePlanner(problem, solver)


class TreePlanner(StringPlanner):
    """Acts by growing a tree of readings under each belief that it is asked about.

    Attributes:
        nodes: How many nodes the trees of the solver's last round had.
    """

    def __init__(self, problem: PVString, solver: Solver) -> None:
        renewal, bracket = solver.renewal, solver.bracket
        lower, upper, converged = bracket.lower, bracket.upper, not solver.limit
        value, note = min(max(bracket.start_value(solver.closest), lower), upper), ""
        if not converged:
            value = lower
            note = f"Stopped at {solver.limit}, with the bounds {number(upper - lower, 3)} apart."
        exact_q = converged or solver.error <= _NEARLY_EXACT * abs(lower)
        flags = {"certified": True, "exact_q": exact_q, "converged": converged}
        super().__init__(problem, value, lower, upper, **flags, note=note)
        self.nodes = solver.nodes
        self._renewal, self._estimate = renewal, solver.closest
        self._stopping = solver.stopping(solver.closest.new_stops)

        # How far the trees are grown on demand.
        self._gap = max(solver.allowed_error, solver.error if exact_q else 0.0)
        self._max_nodes = solver.max_nodes
        if not exact_q:
            small = min(nodes_within(_SMALL_TREE_SECONDS, renewal), _SMALL_TREE_NODES)
            self._max_nodes = min(solver.max_nodes, small)
        self._memo = new_memo(problem.dynamics.states, renewal.ways)
        self._root_values = np.full(renewal.root_laws.shape[0], np.nan)  # NaN until asked for

    def action_values(self, beliefs: Observations) -> Floats:
        problem, renewal = self.problem, self._renewal
        beliefs = np.ascontiguousarray(beliefs, np.float32)
        inspected = problem.inspected(beliefs)
        work = self._workspace()
        tree = (renewal.chain, self._stopping, work, self._gap)
        found = look_up(self._memo, *tree, renewal.merged.of_joint, beliefs, ~inspected)
        running, stops = found[:, :1], found[:, 1:]
        values = running.repeat(len(problem.action_names), axis=1)  # a masked action runs
        values[:, self._stop_actions] = stops
        if inspected.any():
            states = problem.feature(beliefs, "joint")[inspected].argmax(axis=1)
            values[inspected, INSPECT:] = self._set_values(states, work)
            values[inspected, RUN] = values[inspected, INSPECT]  # the empty set
        return values

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        return self._lookahead(*self.problem.decode(beliefs), actions)

    def decide(self, beliefs: Observations) -> Ints:
        """Grows each tree only until it is clear whether running beats stopping."""
        joint, inspected = self.problem.decode(beliefs)
        if inspected.any():
            return self.act(beliefs)
        renewal, stopping, work = self._renewal, self._stopping, self._workspace()
        values = np.full((len(beliefs), len(self.problem.action_names)), -np.inf)
        for row, belief in zip(values, joint, strict=True):
            work.belief[:] = np.bincount(renewal.merged.of_joint, belief)
            row[self._stop_actions] = work.belief @ stopping.plans[:, stopping.rules :]
            best_stop = row.max()
            row[RUN] = search(renewal.chain, stopping, work, self._gap, best_stop, best_stop)[0]
        return self.choose(beliefs, values)

    @cached_property
    def _lookahead(self) -> RenewalLookahead:
        return RenewalLookahead(self._renewal, self._estimate, self._stopping.plans)

    @property
    def _stop_actions(self) -> list[int]:
        """The action for each way to stop: inspecting, then maintaining all."""
        return [INSPECT, len(self.problem.action_names) - 1][: self._renewal.ways]

    def _workspace(self) -> Workspace:
        return workspace(self._renewal.chain, self._stopping.plans.shape[1], self._max_nodes)

    def _set_values(self, joint_states: Ints, work: Workspace) -> Floats:
        """(joint_states, sets): the value of maintaining each set in each inspected state."""
        renewal = self._renewal
        roots = renewal.merged.roots_after(joint_states)
        unsolved = np.unique(roots[np.isnan(self._root_values[roots])])
        for root in unsolved:
            renewal.load_root(root, work.belief)
            lower, _, _ = search(renewal.chain, self._stopping, work, self._gap, -np.inf, np.inf)
            self._root_values[root] = lower
        return renewal.set_values(self._root_values, roots)


TOOLKIT = Toolkit(
    methods={
        "tree": renewal_tree,
        "sarsop": point_based.sarsop,
        "pbvi": point_based.pbvi,
        "qmdp": point_based.qmdp,
    },
    heuristics={
        "ticbm": heuristics.ticbm,
        "picbm": heuristics.picbm,
        "pitbm": heuristics.pitbm,
        "qmdp": heuristics.qmdp,
        "tbma": heuristics.tbma,
    },
    default_method=lambda problem: "tree" if problem.dynamics.renews else "sarsop",
    obstacle=heuristics.obstacle,
    export=export,
    units={
        "intervene_at": "level",
        "days_to_intervention": "days",
        "panels_per_inspection": "count",
        "alpha_vectors": "count",
    },
    descriptions={
        "ticbm": "Inspects once the string's output has fallen to a threshold, then maintains "
        "the panels for which that pays.",
        "picbm": "Inspects after every reading of the output, then maintains the panels for "
        "which that pays.",
        "pitbm": "Inspects after every reading of the output, then maintains each panel that "
        "has worn down to a threshold.",
        "qmdp": "Takes the action that would be best on average if every panel's level were "
        "visible from the next step on.",
        "tbma": "Maintains all panels, without inspecting them, once the string's output has "
        "fallen to a threshold.",
    },
    run_to_failure=heuristics.run_to_failure,
    adviser="maintenv.agents.pv_string.advice:StringAdviser",
)
