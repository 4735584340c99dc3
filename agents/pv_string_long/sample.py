"""A seeded sample of a policy's decisions, from which it is printed and drawn.

A choice can hang on the known counts and on every reading since, which is too much to list. So the
policy plays a few runs in each of many lanes, and its decisions are counted by what is easy to see.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import RESET, SKIP, Bools, Ints, Lanes
from maintenv.envs.pv_string_long import INSPECT, PVStringLong

from ..base import Agent

LANES = 400
RUNS = 4  # in each lane
_MOST_STEPS = 1000
_NEGLIGIBLE_DISCOUNT = 1e-4  # a lane is followed no further


class Sample(NamedTuple):
    """The decisions of a running string, and then those just after an inspection."""

    interval: float  # days between readings
    levels: int
    readings: Ints  # (decisions,): the last reading
    ages: Ints  # (decisions,): the readings since the last inspection
    inspects: Bools  # (decisions,): whether the policy inspected
    is_first_run: Bools  # (decisions,): whether the run began at the episode's start
    found: Ints  # (inspections, levels): the panels found at each level
    maintained: Ints  # (inspections,): how many of them were maintained


def sample_of(agent: Agent) -> Sample:
    """Let `agent` play `RUNS` runs from all-new in each of `LANES` lanes."""
    problem = agent.problem
    assert isinstance(problem, PVStringLong)
    lanes = Lanes(problem, LANES, "belief")
    lanes.set_keys(np.random.default_rng(0).integers(2**64, size=LANES, dtype=np.uint64))
    observations, _ = lanes.run(np.full(LANES, RESET))
    runs_done, discounts = np.zeros(LANES, np.int64), np.ones(LANES)
    steps = []
    for _ in range(_MOST_STEPS):
        playing = (runs_done < RUNS) & (discounts > _NEGLIGIBLE_DISCOUNT)
        if not playing.any():
            break
        seen, commands = observations[playing], np.full(LANES, SKIP)
        commands[playing] = agent.act(seen)
        steps.append((seen, commands[playing], runs_done[playing]))
        runs_done[playing] += problem.decode(seen).inspected
        observations, outcomes = lanes.run(commands)
        discounts *= problem.params.discount ** outcomes["duration"]

    seen, actions, runs_before = map(np.concatenate, zip(*steps, strict=True))
    beliefs = problem.decode(seen)
    running = ~beliefs.inspected
    return Sample(
        interval=problem.params.reading_interval,
        levels=problem.params.levels,
        readings=beliefs.reading[running],
        ages=beliefs.readings[running].sum(axis=1),
        inspects=actions[running] == INSPECT,
        is_first_run=runs_before[running] == 0,
        found=beliefs.known_counts[~running],
        maintained=np.maximum(actions[~running] - INSPECT, 0),
    )
