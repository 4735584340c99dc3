"""The simple rules: the paper's four, which run first and then act on the readings, and QMDP.

- ticbm inspects at a reading of `threshold` or less, then maintains the best set for that rule.
- picbm inspects after every reading, then maintains the best set for that rule.
- pitbm inspects after every reading, then maintains the panels at `threshold` or below.
- tbma maintains all panels, uninspected, at a reading of `threshold` or less.

Values are exact (see `solver.renewal`), and the best threshold below the top level is taken.
Where an inspection leaves doubt, ticbm and picbm average the sets' values over the belief, pitbm
takes the panels that are more likely than not at the threshold or below, and simulation picks the
threshold.
"""

from collections.abc import Callable

import numpy as np

from maintenv.core import (
    RESET,
    Bools,
    Floats,
    Ints,
    Lanes,
    Observations,
    Params,
    Whole,
    lane_capacity,
    parameter,
    task,
    whole_number,
)
from maintenv.envs.pv_string import INSPECT, RUN, PVString

from ..base import Agent
from .solver.chain import BY_INSPECTION, BY_MAINTAINING_ALL, WHICHEVER_IS_BEST
from .solver.renewal import Renewal

_TIE = 1e-11  # relative; so that rounding, and with it the currency, decides nothing
_NEVER = -1  # a limit that no reading reaches
_TRIAL_EPISODES = 1000
_TRIAL_STEPS = 400
_TRIAL_BELIEF_ENTRIES = 250_000


class ReadingRule(Agent):
    """Stops running, in the given `way`, at a reading of `reading_limit` or less.

    After an inspection it maintains the panels at `level_limit` or below; with None, the best set.
    """

    problem: PVString

    def __init__(
        self,
        problem: PVString,
        renewal: Renewal,
        reading_limit: int,
        level_limit: int | None = None,
        way: int = BY_INSPECTION,
    ) -> None:
        super().__init__(problem)
        self.threshold = reading_limit if level_limit is None else level_limit
        self._reading_limit, self._level_limit = reading_limit, level_limit
        self._renewal = renewal
        dynamics = problem.dynamics
        self._stop = INSPECT if way == BY_INSPECTION else len(dynamics.costs) - 1
        self._exact = way == BY_MAINTAINING_ALL or dynamics.inspection_reveals
        chosen = None
        if level_limit is not None:
            chosen = _as_sets(dynamics.state_levels[renewal.merged.examples] <= level_limit)
        rule = renewal.threshold_rule(reading_limit, way)[:, None]
        *_, estimate = renewal.improve_rules(rule, chosen=chosen)
        self._root_values = estimate.root_values
        self._set_values: Floats | None = None

    def computed_value(self) -> float | None:
        return float(self._root_values[self._renewal.start]) if self._exact else None

    def act(self, beliefs: Observations) -> Ints:
        problem = self.problem
        due = problem.feature(beliefs, "reading").argmax(axis=1) <= self._reading_limit
        actions = np.where(
            due & (problem.feature(beliefs, "at_start")[:, 0] < 0.5), self._stop, RUN
        )
        inspected = problem.inspected(beliefs)
        if inspected.any():
            sets = self._sets(beliefs[inspected])
            actions[inspected] = np.where(sets > 0, INSPECT + sets, RUN)
        return actions

    def _sets(self, beliefs: Observations) -> Ints:
        if self._level_limit is not None:
            worn = self.problem.marginals(beliefs)[:, :, : self._level_limit + 1].sum(axis=2)
            return _as_sets(worn > 0.5)
        if self._set_values is None:
            roots = self._renewal.merged.roots_after(np.arange(self.problem.dynamics.states))
            self._set_values = self._renewal.set_values(self._root_values, roots)
        return _first_best(self.problem.feature(beliefs, "joint") @ self._set_values)


class QmdpRule(Agent):
    """Values each action as if the levels were always seen, and averages over the belief.

    It takes the same actions as the method "qmdp". But it solves the fully observed problem cycle
    by cycle on the string's own structure, so it reaches every size that the env does.
    """

    problem: PVString

    def __init__(self, problem: PVString) -> None:
        super().__init__(problem)
        renewal = Renewal(problem.dynamics)
        seeing_all = np.full((len(renewal.readings), 1), WHICHEVER_IS_BEST)
        *_, estimate = renewal.improve_rules(seeing_all)
        roots = renewal.merged.roots_after(np.arange(problem.dynamics.states))
        # While running, then just after an inspection: (joint states, allowed actions).
        self._values = (
            renewal.plans(estimate.stops, seeing_all)[renewal.merged.of_joint],
            renewal.set_values(estimate.root_values, roots),
        )

    def act(self, beliefs: Observations) -> Ints:
        joint, inspected = self.problem.decode(beliefs)
        actions = np.zeros(len(beliefs), np.int64)
        for phase, allowed in enumerate(self.problem.dynamics.allowed):
            rows = inspected == phase
            best = _first_best(joint[rows] @ self._values[phase])
            actions[rows] = np.flatnonzero(allowed)[best]
        return actions


def _as_sets(panels: Bools) -> Ints:
    """Each row of (cases, panels) flags as one number, with the first panel as its lowest bit."""
    sets: Ints = panels @ 2 ** np.arange(panels.shape[1])
    return sets


def _first_best(values: Floats) -> Ints:
    best = values.max(axis=-1, keepdims=True)
    places: Ints = (values >= best - _TIE * np.abs(best)).argmax(axis=-1)
    return places


def _trial_value(rule: ReadingRule) -> float:
    """The rule's value, simulated if it cannot be computed. All rules meet the same draws."""
    if (value := rule.computed_value()) is not None:
        return value
    problem, params = rule.problem, rule.problem.params
    affordable = max(_TRIAL_BELIEF_ENTRIES // problem.dynamics.states, 16)
    count = min(_TRIAL_EPISODES, affordable, lane_capacity(problem))
    lanes = Lanes(problem, count, "belief")
    lanes.set_keys(np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64))
    beliefs, _ = lanes.run(np.full(count, RESET))
    totals, weights = np.zeros(count), np.ones(count)
    for _ in range(_TRIAL_STEPS):
        beliefs, outcomes = lanes.run(rule.act(beliefs))
        totals += weights * outcomes["reward"]
        weights *= params.discount ** outcomes["duration"]
        if weights.max() < 1e-3:
            break
    return float(totals.mean())


class _Options(Params):
    threshold: Whole | None = parameter(..., "A level, or None for the best", ge=0)


def _tuned(
    problem: PVString, threshold: int | None, build: Callable[[Renewal, int], ReadingRule]
) -> ReadingRule:
    """The rule that `build` gives for `threshold`, or for the best level if that is None."""
    top = problem.dynamics.levels - 1
    threshold = _Options.parse({"threshold": threshold}, "option").threshold
    levels = range(top) if threshold is None else [whole_number("threshold", threshold, 0, top)]
    renewal = Renewal(problem.dynamics)
    if len(levels) == 1:
        return build(renewal, levels[0])
    rules, values = [], []
    with task("Tuning the threshold", len(levels)) as report:
        for level in levels:
            rules.append(build(renewal, level))
            values.append(_trial_value(rules[-1]))
            report(len(rules), "")
    return rules[int(_first_best(np.array(values)))]


def ticbm(problem: PVString, threshold: int | None = None) -> ReadingRule:
    """Inspect at a reading of `threshold` or less; None takes the best threshold."""
    return _tuned(problem, threshold, lambda renewal, level: ReadingRule(problem, renewal, level))


def picbm(problem: PVString) -> ReadingRule:
    """Inspect after every reading."""
    return ticbm(problem, problem.dynamics.levels - 1)


def pitbm(problem: PVString, threshold: int | None = None) -> ReadingRule:
    """Inspect after every reading, and maintain the panels at level `threshold` or below."""
    top = problem.dynamics.levels - 1
    return _tuned(
        problem, threshold, lambda renewal, level: ReadingRule(problem, renewal, top, level)
    )


def tbma(problem: PVString, threshold: int | None = None) -> ReadingRule:
    """Maintain all panels, with no inspection, at a reading of `threshold` or less."""

    def build(renewal: Renewal, level: int) -> ReadingRule:
        return ReadingRule(problem, renewal, level, way=BY_MAINTAINING_ALL)

    return _tuned(problem, threshold, build)


def run_to_failure(problem: PVString) -> ReadingRule:
    """The best of ticbm and tbma once the string has failed, and of never acting at all."""
    renewal, ways = Renewal(problem.dynamics), [BY_INSPECTION]
    ways += [BY_MAINTAINING_ALL] * problem.params.uninspected_maintenance
    rules = [ReadingRule(problem, renewal, _NEVER)]
    rules += [ReadingRule(problem, renewal, 0, way=way) for way in ways]
    return rules[int(_first_best(np.array([_trial_value(rule) for rule in rules])))]


def qmdp(problem: PVString) -> QmdpRule:
    """Act as if the levels were seen from the next step on."""
    return QmdpRule(problem)


def obstacle(problem: PVString, name: str) -> str | None:
    """Why the heuristic `name` does not apply to the problem's parameters, or None if it does."""
    if name == "tbma" and not problem.params.uninspected_maintenance:
        return "maintains without inspecting, so it needs uninspected_maintenance=true"
    return None
