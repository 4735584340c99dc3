"""The simple rules of the k-out-of-n system: a schedule of inspections, and QMDP."""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from maintenv.core import RESET, Ints, Lanes, Observations, lane_capacity, task, whole_number
from maintenv.envs.k_out_of_n import (
    INSPECT,
    MAX_COUNTED_STEPS,
    NOTHING,
    REPLACE,
    KOutOfN,
    KOutOfNParams,
    join_actions,
)

from ..base import Agent, first_best
from .solver import System, chunks, joint, visible_action_costs

DESCRIPTIONS = {
    "inspect-replace": "Inspects the components likeliest to have failed at a fixed interval, "
    "then replaces those reported at a set level or worse.",
    "qmdp": "Takes the action that would be best on average if every component's level were "
    "visible from the next step on, and so never inspects.",
}

_MAX_QMDP_ENTRIES = 2_000_000  # states times sets of components

_INTERVALS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 65, 80, 100)
_MOST_LEVELS_TRIED = 6
_NEGLIGIBLE_WEIGHT = 1e-3
_MOST_EPISODE_STEPS = 200
_STEPS_A_TRIAL = 12_000
_FINALISTS = 4
_STEPS_A_FINAL = 150_000


class Schedule(NamedTuple):
    """The settings of `inspect-replace`."""

    inspected: int
    interval: int
    level: int


class InspectReplace(Agent):
    """Inspects in every `interval`-th step, and replaces in the step after.

    Attributes:
        schedule: How many components it inspects, how often, and from which reported level on it
            replaces them. Where one is due for both, it is replaced.
    """

    problem: KOutOfN

    def __init__(self, problem: KOutOfN, schedule: Schedule) -> None:
        super().__init__(problem)
        self.schedule = schedule

    def act(self, beliefs: Observations) -> Ints:
        chances, reports, since_inspection = self.problem.decode(beliefs)
        inspected, interval, level = self.schedule
        likeliest_first = np.argsort(-chances[:, :, -1], axis=1, kind="stable")
        is_chosen = likeliest_first.argsort(axis=1) < inspected
        is_due = since_inspection.min(axis=1, keepdims=True) >= interval - 1
        choices = np.where(is_chosen & is_due, INSPECT, NOTHING)
        return join_actions(np.where(reports >= level, REPLACE, choices))


def inspect_replace(
    problem: KOutOfN,
    inspected: int | None = None,
    interval: int | None = None,
    level: int | None = None,
) -> InspectReplace:
    """The heuristic `inspect-replace`. Options that are left out are tuned by seeded simulation.

    Args:
        problem: The system.
        inspected: How many components to inspect at a time.
        interval: The steps from one inspection to the next.
        level: The least reported level at which a component is replaced.

    Returns:
        The rule, with its settings in `schedule`.

    Raises:
        InputError: If an option is out of its range.
    """
    components, failed = problem.params.components, problem.params.levels - 1
    counts = tuple(range(components, 0, -1))
    intervals = tuple(each for each in _INTERVALS if each <= _episode_steps(problem.params))
    levels = tuple(
        np.unique(np.linspace(1, failed, _MOST_LEVELS_TRIED).round()).astype(int).tolist()
    )
    if inspected is not None:
        counts = (whole_number("inspected", inspected, 1, components),)
    if interval is not None:
        intervals = (whole_number("interval", interval, 1, MAX_COUNTED_STEPS),)
    if level is not None:
        levels = (whole_number("level", level, 1, failed),)
    return InspectReplace(problem, _tuned(problem.params, counts, intervals, levels))


@lru_cache(maxsize=16)
def _tuned(
    params: KOutOfNParams,
    counts: tuple[int, ...],
    intervals: tuple[int, ...],
    levels: tuple[int, ...],
) -> Schedule:
    """Tune the interval with the level, and then the count, in turn until neither helps."""
    best = Schedule(counts[0], intervals[0], levels[0])
    if len(counts) == len(intervals) == len(levels) == 1:
        return best
    problem = KOutOfN(params)
    values: dict[Schedule, float] = {}

    def value_of(schedule: Schedule) -> float:
        if schedule not in values:
            values[schedule] = _simulated_value(problem, schedule, _STEPS_A_TRIAL)
        return values[schedule]

    with task("Tuning inspect-replace", None):
        earlier = None
        while best != earlier:
            earlier = best
            timings = (Schedule(best.inspected, *each) for each in product(intervals, levels))
            best = max([best, *timings], key=value_of)
            best = max([best, *(best._replace(inspected=each) for each in counts)], key=value_of)
        finalists = sorted(values, key=value_of, reverse=True)[:_FINALISTS]
        return max(finalists, key=lambda each: _simulated_value(problem, each, _STEPS_A_FINAL))


def _episode_steps(params: KOutOfNParams) -> int:
    return min(math.ceil(math.log(_NEGLIGIBLE_WEIGHT, params.discount)) + 2, _MOST_EPISODE_STEPS)


def _simulated_value(problem: KOutOfN, schedule: Schedule, steps_in_all: int) -> float:
    """The rule's mean return. Every schedule meets the same random numbers."""
    rule, steps = InspectReplace(problem, schedule), _episode_steps(problem.params)
    episodes = min(steps_in_all // steps, lane_capacity(problem))
    lanes = Lanes(problem, episodes, "belief")
    lanes.set_keys(np.random.default_rng(0).bit_generator.random_raw(episodes))
    beliefs, _ = lanes.run(np.full(episodes, RESET))
    value = 0.0
    for step in range(steps):
        beliefs, outcomes = lanes.run(rule.act(beliefs))
        value += problem.params.discount**step * float(outcomes["expected_reward"].mean())
    return value


class Qmdp(Agent):
    """The heuristic `qmdp`: weighs each state's action values, with the levels in sight."""

    problem: KOutOfN

    def __init__(self, problem: KOutOfN) -> None:
        super().__init__(problem)
        self._actions, self._costs = visible_action_costs(System(problem))

    def act(self, beliefs: Observations) -> Ints:
        chances = self.problem.decode(beliefs).beliefs
        best = np.zeros(len(chances), np.int64)
        for rows in chunks(len(chances), len(self._costs)):
            best[rows] = first_best(-joint(chances[rows]) @ self._costs, 0.0)
        return self._actions[best]


def obstacle(problem: KOutOfN, name: str) -> str | None:
    """Why the heuristic `name` does not apply to the system, if it does not."""
    components, levels = problem.params.components, problem.params.levels
    if name == "qmdp" and (2 * levels) ** components > _MAX_QMDP_ENTRIES:
        most = int(math.log(_MAX_QMDP_ENTRIES, 2 * levels))
        return f"its limit is {most} components of {levels} levels (got {components})"
    return None
