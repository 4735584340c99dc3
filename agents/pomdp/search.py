"""What SARSOP and PBVI share: the graph of beliefs with both bounds, and rounds of work on it."""

import time
from collections.abc import Sequence

import numpy as np

from maintenv.core import Floats, Ints, number

from .bounds import best_rule, constant_ceiling, qmdp_values, rounding
from .extraction import extract_policy
from .graph import MAX_BELIEFS, NONE, add_belief, new_graph
from .layout import Layout
from .lower import evaluate_plans, starting_plans
from .macros import Macro, macro_kernel
from .model import Pomdp
from .policy import Limit, Solution
from .pruning import prune
from .steps import State, back_up, sample, scan
from .upper import MAX_ANCHORS, Ceilings, lower_ceilings

RELATIVE_TARGET = 1e-7  # of the value, where no absolute target is given
_ENTRIES_BETWEEN_CLOCKS = 500_000


class Search:
    """Bounds on the optimum of `pomdp`, which are valid after every call.

    With `rules`, they start from the best of those and from QMDP; without, from always taking
    action 0 and from the best reward at every step. The search runs on rewards shaped by
    `potential`, but whatever it hands out is unshaped. Compiling does not count as time spent.
    """

    def __init__(
        self,
        pomdp: Pomdp,
        time_limit: float,
        rules: Sequence[Ints] = (),
        macros: Sequence[Macro] = (),
        potential: Floats | None = None,
    ) -> None:
        started = time.monotonic()
        self._potential = np.zeros(len(pomdp.start)) if potential is None else potential
        self._shift = float(pomdp.start @ self._potential)
        pomdp = pomdp if potential is None else pomdp.shaped(potential)
        self._layout = layout = Layout(pomdp, [macro_kernel(pomdp, macro) for macro in macros])
        self.tables = tables = layout.tables
        self.graph = graph = new_graph(tables)
        self.counts = graph.counts[0]

        rule, floor = best_rule(pomdp, rules)
        ceiling = qmdp_values(pomdp) if rules else constant_ceiling(pomdp)
        ceilings = Ceilings(
            layout.by_row(ceiling, [np.zeros(len(ceiling))] * len(macros)),
            np.full((len(tables.groups), MAX_ANCHORS), NONE),
        )
        plans = starting_plans(layout, graph, rule, floor)
        queue, weights = np.empty(MAX_BELIEFS, np.int64), np.empty(MAX_BELIEFS)
        self._state = State(tables, graph, plans, ceilings, queue, weights)
        most_entries = int(tables.groups["child_entries"].max(initial=1))
        self._stride = max(1, _ENTRIES_BETWEEN_CLOCKS // most_entries)  # nodes between clock checks
        sizes = np.stack([floor.max(axis=1), ceiling.max(axis=1), self._potential])
        self.rounding = rounding(pomdp, sizes)
        self._time_limit, spent = time_limit, time.monotonic() - started

        for group, states in enumerate(tables.groups["size"]):
            add_belief(graph, group, np.full(states, 1 / states))
        group = int(pomdp.groups[pomdp.start.argmax()])
        self.root = add_belief(graph, group, pomdp.start[layout.members(group)])
        # An empty round compiles every step.
        self._open_round()
        sample(self._state, 0, 0, 0.0)
        self.sweep(0.0)
        self.prune()
        self.evaluate()
        self._started = time.monotonic() - spent

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def out_of_time(self) -> bool:
        return self.elapsed >= self._time_limit

    @property
    def bounds(self) -> tuple[float, float]:
        root = self.graph.nodes[self.root]
        lower, upper = float(root["lower"]) + self._shift, float(root["upper"]) + self._shift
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

    def sample(self, nodes: Sequence[int] | Ints, threshold: float) -> None:
        """Start a round from `nodes`, and go on to where the weighted gap is above `threshold`."""
        self._open_round()
        counts, queue = self.counts, self._state.queue
        queue[: len(nodes)], counts["queued"] = nodes, len(nodes)
        self.graph.nodes["flows"][nodes] += 1
        self.graph.nodes["sampled"][nodes] = counts["round"]
        done = 0
        while done < counts["queued"] and not (done and self.out_of_time):
            first, done = done, min(done + self._stride, int(counts["queued"]))
            sample(self._state, first, done, threshold)
        counts["queued"] = done

    def sweep(self, tolerance: float) -> float:
        """Back up the round's nodes, the deepest first, and give the largest gain from below."""
        self.counts["sweep"] += 1
        gain = back_up(self._state, int(self.counts["queued"]), tolerance)
        lower_ceilings(self.tables, self.graph, self._state.ceilings.values)
        return gain

    def prune(self) -> None:
        """Keep the plans that are best at a belief of this round, and choose the anchors anew."""
        nodes = self.graph.nodes[: self.counts["nodes"]]
        witnesses = np.flatnonzero(nodes["scanned"] == self.counts["round"])
        prune(self.tables, self.graph, self._state.plans, witnesses)

        count = self.counts["queued"]
        sampled, weights = self._state.queue[:count], self._state.weights[:count]
        sampled = sampled[np.lexsort((-weights, nodes["group"][sampled]))]
        groups = nodes["group"][sampled]
        ranks = np.arange(count) - np.searchsorted(groups, groups)
        heavy = ranks < MAX_ANCHORS
        self._state.ceilings.anchors[groups[heavy], ranks[heavy]] = sampled[heavy]

    def evaluate(self) -> None:
        """Raise the lower bound to what its plans earn. Call it just after `prune`."""
        evaluate_plans(self.tables, self.graph, self._state.plans, self._layout.pomdp.horizon)
        self._open_round()

    def solution(self, limit: Limit | None) -> Solution:
        """The policy and the bounds so far."""
        # One backup in every group gives a sensible choice even where the search never went.
        self.sample(np.arange(len(self.tables.groups)), np.inf)
        self.sweep(0.0)
        policy = extract_policy(self._layout, self.graph, self._state.plans, self._potential)
        return Solution(policy, *self.bounds, limit)

    def _open_round(self) -> None:
        self.counts["round"] += 1
        self.counts["sweep"] += 1
        self.counts["frontier"], self.counts["full"] = 0.0, False
        scan(self._state, max(len(self.tables.groups), self.root + 1))
