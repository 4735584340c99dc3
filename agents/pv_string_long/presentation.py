"""The printed policy of the long string and its plot, from a `Sample` of its decisions."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintenv.core import (
    BLUE,
    IDLE,
    RESET,
    SKIP,
    VERMILION,
    Bools,
    Floats,
    Ints,
    Lanes,
    Table,
    number,
)
from maintenv.envs.pv_string_long import INSPECT, PVStringLong

from ..base import Agent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LANES = 400
RUNS = 4  # in each lane
_MOST_STEPS = 1000
_NEGLIGIBLE_DISCOUNT = 1e-4  # a lane is followed no further

_NEARLY_SURE = 0.98
_FINDINGS_SHOWN = 6  # of each outcome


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
    """Let `agent` play `RUNS` runs from all-new in each of `LANES` lanes.

    A choice can hang on the known counts and on every reading since, which is too much to list.
    So the policy plays a few runs in each of many lanes, and its decisions are counted by what
    is easy to see.
    """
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


def policy_summary(sample: Sample) -> dict[str, float | str | None]:
    """The highest reading that ends a run, and estimates of two means."""
    first_ages = sample.ages[sample.inspects & sample.is_first_run]
    reading = days = panels = None
    if len(sample.found):
        reading = int(sample.readings[sample.inspects].max())
        panels = round(float(sample.maintained.mean()), 1)
    if len(first_ages) > _NEARLY_SURE * LANES:
        days = round(float(first_ages.mean() * sample.interval), 1)
    return {"intervene_at": reading, "days_to_intervention": days, "panels_per_inspection": panels}


def policy_tables(sample: Sample) -> list[Table]:
    """When to inspect, what to maintain, and examples where that depends on the other panels."""
    tables = [_timing_table(sample), _level_table(sample), _dependent_table(sample)]
    return [table for table in tables if table.rows]


def _timing_table(sample: Sample) -> Table:
    decisions, inspections = _timing(sample)
    rows = []
    for reading in reversed(range(sample.levels)):
        ages = np.flatnonzero(decisions[reading])
        shares = inspections[reading, ages] / decisions[reading, ages]
        kinds = np.sum([shares > 0, shares > 0.5, shares == 1], axis=0)  # from never to always
        edges = [0, *np.flatnonzero(np.diff(kinds)) + 1, len(ages)] if len(ages) else []
        for first, end in itertools.pairwise(edges):
            span = ages[first:end]
            days = dict.fromkeys(number(age * sample.interval, 4) for age in span[[0, -1]])
            share = inspections[reading, span].sum() / decisions[reading, span].sum()
            rows.append((reading, " to ".join(days), _either("run", "inspect", share)))
    note = f"As met in up to {LANES * RUNS} simulated runs, so rare cases are left out."
    if any(" or " in row[2] for row in rows):
        note += ' Where it says "or", the earlier readings and counts decide: ask the planner.'
    return Table("When to inspect", ("reading", "days run", "action"), rows, note)


def _level_table(sample: Sample) -> Table:
    found, maintained = sample.found.sum(axis=0), _maintained_by_level(sample).sum(axis=0)
    rows = [
        (
            int(level),
            round(float(found[level] / len(sample.found)), 2),
            _either("leave", "maintain", maintained[level] / found[level]),
        )
        for level in np.flatnonzero(found)[::-1]
    ]
    columns = ("level", "panels found on average", "action")
    return Table("What to maintain after an inspection", columns, rows)


def _dependent_table(sample: Sample) -> Table:
    """At the levels that are only sometimes maintained: common findings of either outcome."""
    maintained = _maintained_by_level(sample)
    left = sample.found - maintained
    depends = maintained.any(axis=0) & left.any(axis=0)
    leaves_some = left[:, depends].any(axis=1)
    maintains_all = maintained[:, depends].any(axis=1) & ~leaves_some
    cases = np.column_stack([sample.found[:, ::-1], sample.maintained])
    rows = []
    for outcome in (maintains_all, leaves_some):
        distinct, times = np.unique(cases[outcome], axis=0, return_counts=True)
        rows += distinct[np.argsort(-times, kind="stable")[:_FINDINGS_SHOWN]].tolist()
    columns = (*(f"at level {level}" for level in reversed(range(sample.levels))), "maintain")
    return Table("Where it depends: common findings, in panels", columns, rows)


def _either(passive: str, active: str, active_share: float) -> str:
    if active_share in (0, 1):
        return active if active_share else passive
    shown = min(max(round(active_share, 2), 0.01), 0.99)
    return f"{passive} ({1 - shown:.0%}) or {active} ({shown:.0%})"


def _timing(sample: Sample) -> tuple[Ints, Ints]:
    """By reading and by age of the run: how many decisions there were, and how many inspections."""
    decisions, inspections = np.zeros((2, sample.levels, sample.ages.max() + 1), np.int64)
    np.add.at(decisions, (sample.readings, sample.ages), 1)
    np.add.at(inspections, (sample.readings, sample.ages), sample.inspects)
    return decisions, inspections


def _maintained_by_level(sample: Sample) -> Ints:
    """(inspections, levels): how many of the panels found were maintained."""
    worse = sample.found.cumsum(axis=1) - sample.found
    maintained: Ints = np.clip(sample.maintained[:, None] - worse, 0, sample.found)
    return maintained


def plot_policy(figure: Figure, sample: Sample) -> None:
    """Draw when the policy inspects, and what it maintains."""
    timing, levels = figure.subplots(1, 2, width_ratios=(3, 2))
    _plot_timing(figure, timing, sample)
    _plot_levels(levels, sample)


def _plot_timing(figure: Figure, axes: Axes, sample: Sample) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    decisions, inspections = _timing(sample)
    shares: Floats = np.where(decisions > 0, 100 * inspections / np.maximum(decisions, 1), np.nan)
    days = (np.arange(shares.shape[1] + 1) - 0.5) * sample.interval
    colours = LinearSegmentedColormap.from_list("inspects", [IDLE, BLUE])
    lines = "white" if len(days) < 80 else "face"
    rows = np.arange(sample.levels + 1) - 0.5
    cells = axes.pcolormesh(days, rows, shares, cmap=colours, vmin=0, vmax=100, ec=lines, lw=0.5)
    axes.set(xlabel="time run (days)", ylabel="reading (level)", yticks=range(sample.levels))
    axes.set_title("When to inspect", size=10)
    figure.colorbar(cells, location="bottom", label="inspects (% of cases)", aspect=30)


def _plot_levels(axes: Axes, sample: Sample) -> None:
    inspections = max(len(sample.found), 1)
    maintained = _maintained_by_level(sample).sum(axis=0) / inspections
    left = sample.found.sum(axis=0) / inspections - maintained
    levels = range(sample.levels)
    axes.barh(levels, maintained, color=VERMILION, label="maintain")
    axes.barh(levels, left, left=maintained, color=IDLE, label="leave")
    axes.set(xlabel="panels found, on average (count)", ylabel="finding (level)", yticks=levels)
    axes.set(xlim=(0, None), ylim=(-0.5, sample.levels - 0.5))
    axes.set_title("What to maintain" if len(sample.found) else "It never inspects", size=10)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
