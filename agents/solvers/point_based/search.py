"""What SARSOP and PBVI share: the graph of beliefs with both bounds, and the work on it."""

from collections.abc import Iterator, Sequence

import numpy as np

from maintenv.core import Floats, Ints, Record, number
from maintenv.models.pomdp import Pomdp

from .. import TimeLimit
from .controller import Accuracy, close_plans
from .first_bounds import best_rule, blind_rules, constant_upper_q, qmdp_values, rounding
from .graph import Graph, add_belief, new_graph
from .layout import Layout, Macro, macro_kernel
from .lower import Plans, prune, scan_nodes, starting_plans
from .mixing import new_mixer, with_anchors
from .policy import AlphaPolicy, Limit, Solution
from .steps import State, back_up, grow
from .upper import propagate_occupancy, settle

RELATIVE_TARGET = 1e-7  # of the value, where no absolute target is given
_SURELY_CROSSED = 1000  # times the allowance for rounding
_OCCUPANCY_PASSES = 8  # in each round
_LOWER_SHARE = 0.2  # of a node's occupancy, which follow the lower bound's choice
_STILL_ACTIVE = 0.1  # an expanded node is worked on again from this share of the threshold


def extract_policy(layout: Layout, graph: Graph, store: Plans, potential: Floats) -> AlphaPolicy:
    """From the search's plans to a policy in the POMDP's own actions and unshaped rewards.

    A macro-action's plan becomes its action, with one vector in every group that it can pass
    through. So the policy needs no memory of being inside a macro-action, and still earns each
    vector's value.
    """
    defaults = np.empty(len(potential))  # by state, to go on with; any plan's values are safe
    plans = store.candidates[:, 0]
    defaults[layout.order] = np.concatenate([_values(layout, store, plan) for plan in plans])
    vectors = (
        (group, action, values + potential[layout.members(group)])
        for plan in range(graph.counts["plans"][0])
        for group, action, values in _vectors(layout, store, plan, defaults)
    )
    return AlphaPolicy(layout.pomdp, layout.pomdp.backup(defaults) + potential[:, None], vectors)


def _values(layout: Layout, store: Plans, plan: int) -> Floats:
    move, first = store.plans[plan][["move", "values"]].item()
    size = layout.tables.groups["size"][layout.tables.moves["group"][move]]
    return store.values[first : first + size]


def _vectors(
    layout: Layout, store: Plans, plan: int, defaults: Floats
) -> Iterator[tuple[int, int, Floats]]:
    move = layout.tables.moves[store.plans["move"][plan]]
    macro = move["option"] - len(layout.pomdp.effects)
    if macro < 0:
        yield move["group"], move["option"], _values(layout, store, plan)
        return
    kernel = layout.macros[macro]
    values = kernel.rewards + kernel.arrivals @ _ends(layout, store, plan, move, defaults)
    for group in np.unique(layout.pomdp.groups[kernel.macro.going]):
        yield group, kernel.macro.action, values[layout.members(group)]


def _ends(layout: Layout, store: Plans, plan: int, move: Record, defaults: Floats) -> Floats:
    """By state, the value of going on from there; `defaults` where the plan names no successor."""
    tables, ends = layout.tables, defaults.copy()
    branches = tables.branches[move["branch"] : move["branch_end"]].tolist()
    successors = store.successors[store.plans["successors"][plan] :]
    for (observation, group), successor in zip(branches, successors, strict=False):
        first, last = tables.sources.starts[observation : observation + 2]
        sources = tables.sources.entries[first:last]
        states = layout.order[sources["column"]]
        values = _values(layout, store, successor)[
            sources["column"] - tables.groups["state"][group]
        ]
        ends[states] += sources["value"] * (values - defaults[states])
    return ends


class Search:
    """Bounds on the optimum of `pomdp`, which are valid after every call.

    Args:
        pomdp: The model.
        time_limit: For all the work.
        rules: The bounds start from the best of these and from QMDP. None stands for the rules
            that always take one action. With an empty list, the bounds start from always taking
            action 0 and from the best reward at every step.
        macros: Macro-actions for the lower bound.
        potential: (states,). The search runs on rewards that are shaped by this (Ng, Harada and
            Russell, 1999), which keeps its numbers small. Whatever it hands out is unshaped.

    Attributes:
        root: The node of the starting belief.
        rounding: What each of `bounds` has been widened by.
    """

    def __init__(
        self,
        pomdp: Pomdp,
        time_limit: TimeLimit,
        rules: Sequence[Ints] | None = None,
        macros: Sequence[Macro] = (),
        potential: Floats | None = None,
    ) -> None:
        self.time_limit = time_limit
        self._potential = np.zeros(len(pomdp.start)) if potential is None else potential
        self._shift = float(pomdp.start @ self._potential)
        pomdp = pomdp if potential is None else pomdp.shaped(potential)
        self._layout = layout = Layout(pomdp, [macro_kernel(pomdp, macro) for macro in macros])
        self.tables = tables = layout.tables

        rules = blind_rules(pomdp) if rules is None else rules
        rule, lower_q = best_rule(pomdp, rules, TimeLimit(time_limit.remaining / 2))
        upper_q = qmdp_values(pomdp) if rules else constant_upper_q(pomdp)
        sizes = np.stack([lower_q.max(axis=1), upper_q.max(axis=1), self._potential])
        self.rounding = rounding(pomdp, sizes)

        self._width = float((upper_q[pomdp.allowed] - lower_q[pomdp.allowed]).max())
        self._extent = min(pomdp.rewards[pomdp.allowed].min(), 0) * pomdp.horizon, upper_q.max()
        unused = [np.zeros(len(upper_q))] * len(macros)
        self.graph = graph = new_graph(tables, layout.by_row(upper_q, unused))
        self.counts = graph.counts[0]
        queue = np.empty(len(graph.nodes), np.int64)
        plans = starting_plans(layout, graph, rule, lower_q)
        self._state = State(tables, graph, plans, new_mixer(tables), queue)
        self._add_first_beliefs()
        self._first_round()

    def _add_first_beliefs(self) -> None:
        """The belief that each observation gives where nothing else is known, and the start."""
        groups, sources = self.graph.nodes["group"], self.tables.sources
        for observation in np.flatnonzero(np.diff(sources.starts)):
            entries = sources.entries[sources.starts[observation] : sources.starts[observation + 1]]
            states = entries["column"]
            node = add_belief(self.graph, groups[states[0]], states, entries["value"])
            self._state.plans.fallbacks[observation] = node
        start = self._layout.pomdp.start[self._layout.order]
        states = np.flatnonzero(start)
        self.root = add_belief(self.graph, groups[states[0]], states, start[states])
        self._first_nodes = int(self.counts["nodes"])

    def _first_round(self) -> None:
        """Give the first beliefs their plans and the root its occupancy, and expand nothing."""
        self.counts["scan"] += 1
        self._scan_first_nodes()
        grow(self._state, 0, 0, 0.0, 0)
        back_up(self._state, 0, 0, 0.0)
        self.tighten_upper(np.inf)
        self.update_occupancy()
        self._state.queue[0], self.counts["queued"] = self.root, 1
        self.close_plans(np.inf, cautious=False)
        self.prune()

    @property
    def bounds(self) -> tuple[float, float]:
        root = self.graph.nodes[self.root]
        lower, upper = float(root["lower"]) + self._shift, float(root["upper"]) + self._shift
        if lower - upper > _SURELY_CROSSED * self.rounding:
            raise ArithmeticError(f"a fault in the solver: its bounds cross ({lower} > {upper})")
        return min(lower, upper) - self.rounding, max(lower, upper) + self.rounding

    @property
    def gap(self) -> float:
        lower, upper = self.bounds
        return upper - lower

    @property
    def status(self) -> str:
        return "optimum from {} to {}".format(*map(number, self.bounds))

    def target(self, absolute: float | None) -> float:
        """`absolute`, or else a share of the value that rounding leaves within reach."""
        if absolute is not None:
            return absolute
        return max(RELATIVE_TARGET * max(map(abs, self.bounds)), 4 * self.rounding)

    def update_occupancy(self) -> None:
        """Bring each node's occupancy nearer to those under the present bounds."""
        for _ in range(_OCCUPANCY_PASSES):
            propagate_occupancy(self.tables, self.graph, self.root, _LOWER_SHARE)

    def worth_work(self, threshold: float) -> Ints:
        """The nodes for a round of `grow` with this threshold, the oldest first."""
        nodes = self.graph.nodes
        expanded = self.graph.expanded[: self.counts["expanded"]]
        waiting = np.flatnonzero(~nodes["expanded"][: len(self.graph.arrived)])  # corners

        def stakes(indices: Ints) -> Floats:
            gaps = nodes["upper"][indices] - nodes["lower"][indices]
            weighted: Floats = nodes["occupancy"][indices] * gaps
            return weighted

        new = waiting[stakes(waiting) > threshold]
        old = expanded[stakes(expanded) > _STILL_ACTIVE * threshold]
        chosen = np.concatenate([new, old])
        root_first: Ints = np.append(self.root, chosen[chosen != self.root])
        return root_first

    def grow(self, nodes: Ints, threshold: float, most_new: int) -> None:
        """Start a round: expand `nodes`, and children whose weighted local gap exceeds `threshold`.

        At most `most_new` nodes are expanded.
        """
        counts = self.counts
        counts["round"] += 1
        counts["full"] = False
        self._state = self._state._replace(mixer=with_anchors(self._state.mixer, self.graph))
        self._state.queue[: len(nodes)], counts["queued"] = nodes, len(nodes)
        self.graph.nodes["queued"][nodes] = counts["round"]
        most_expanded, done = int(counts["expanded"]) + most_new, 0
        for size in self.time_limit.batch_sizes():
            first, done = done, min(done + size, int(counts["queued"]))
            grow(self._state, first, done, threshold, most_expanded)
            if done == counts["queued"]:
                break
        counts["queued"] = done

    def tighten_upper(self, tolerance: float) -> None:
        """Bring the upper bound to within about `tolerance` of the best that the graph gives."""
        horizon = self._layout.pomdp.horizon
        settle(self.tables, self.graph, horizon, self._width, tolerance, self.time_limit)

    def improve_plans(self, tolerance: float) -> float:
        """Back up the plans of the round's nodes, the newest first, and give the largest gain."""
        gain, left = 0.0, int(self.counts["queued"])
        for size in self.time_limit.batch_sizes():
            end, left = left, max(left - size, 0)
            gain = max(gain, back_up(self._state, left, end, tolerance))
            if not left:
                break
        return gain

    def prune(self) -> None:
        """Keep the plans that are best at a belief met since the last call; offer them to all."""
        scanned = self.graph.nodes["scanned"][: self.counts["nodes"]]
        sampled = np.flatnonzero(scanned == self.counts["scan"])
        prune(self.tables, self.graph, self._state.plans, sampled)
        self.counts["scan"] += 1
        self._scan_first_nodes()

    def close_plans(self, tolerance: float, cautious: bool) -> None:
        """Close the plans of the round's nodes into a controller; see `controller.py`."""
        nodes = self._state.queue[: self.counts["queued"]]
        nodes = nodes[self.graph.nodes["scanned"][nodes] == self.counts["scan"]]
        if len(nodes):
            horizons = self._layout.pomdp.horizons[self._layout.order]
            accuracy = Accuracy(horizons, self._extent, tolerance, self.time_limit)
            close_plans(self.tables, self.graph, self._state.plans, nodes, cautious, accuracy)

    def solution(self, limit: Limit | None) -> Solution[AlphaPolicy]:
        """The policy and the bounds so far."""
        policy = extract_policy(self._layout, self.graph, self._state.plans, self._potential)
        return Solution(policy, *self.bounds, limit)

    def _scan_first_nodes(self) -> None:
        """The corners, the uniform beliefs and the start always have the best plan known."""
        scan_nodes(self.tables, self.graph, self._state.plans, self._first_nodes)
