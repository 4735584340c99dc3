"""The rates of a Markov chain that is seen only at inspections (Kalbfleisch and Lawless, 1985).

A step from level i to level j in a time t contributes the entry [i, j] of expm(Q t). If failures
are dated, a step into level 0 contributes the density of that moment instead: the sum over the
working levels k of expm(Q t)[i, k] Q[k, 0].
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._errors import InputError, brief
from ...config import Curve
from ...core import BLUE, ORANGE, PALETTE, Bools, Floats, Ints
from ...envs.pv_string import PVStringParams
from ..levels import StateOptions, levels_of
from ..reading import BLANK, Roles, Sheet, Timeline, counted, timeline_of, times_of
from ..wear_log import treated_steps
from . import checks
from .kind import Estimate, Kind, axis_label, covariance_of, curve_of
from .likelihood import LogLikelihood, maximise, pool, rate_and_interval, unidentified

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TAYLOR_TERMS = 14  # beyond the one that first reaches the last level; enough for a norm of 1/2

_NODES = 128
_MOST_LEVELS_WITH_ANY_JUMP = 8
_FASTEST = 200.0  # moves in a usual step; inspections cannot tell higher rates apart
_JUMPS = {
    "next": "one level at a time",
    "failure": "one level at a time, or straight to failure",
    "any": "to any worse level at once",
}


class Transitions:
    """The matrices expm(Q t), where `rates` is Q with a zero diagonal.

    This is `core.transition_matrix` for a batch: uniformisation over a short time, then squaring.
    Nothing is subtracted, so tiny chances keep their digits. The derivatives come from running the
    same steps backwards, which costs the same however many rates there are.

    Attributes:
        chances: (durations, levels, levels), from the row's level to the column's.
    """

    def __init__(self, rates: Floats, durations: Floats) -> None:
        levels = len(rates)
        exits = rates.sum(axis=1)
        self._pace = max(float(exits.max()), 1e-3 / durations.max())
        halvings = max(math.frexp(2 * self._pace * durations.max())[1], 0)
        # A clock ticks at `_pace`, and at each tick the chain moves by the matrix `_tick`.
        self._tick = (rates + np.diag(self._pace - exits)) / self._pace
        self._powers = [np.eye(levels)]
        for _ in range(levels + _TAYLOR_TERMS):
            self._powers.append(self._powers[-1] @ self._tick)
        mean_ticks = self._pace * durations / 2.0**halvings
        factors = np.column_stack([np.exp(-mean_ticks), *[mean_ticks] * (len(self._powers) - 1)])
        factors[:, 1:] /= np.arange(1, len(self._powers))
        self._poisson = np.cumprod(factors, axis=1)  # (durations, ticks)
        self._squares = [np.tensordot(self._poisson, self._powers, 1)]
        for _ in range(halvings):
            self._squares.append(self._squares[-1] @ self._squares[-1])
        self.chances: Floats = self._squares[-1]

    def gradient(self, by_chance: Floats) -> Floats:
        """A function's derivative by each rate, given that by each of `chances`."""
        for square in reversed(self._squares[:-1]):
            transposed = np.ascontiguousarray(square.transpose(0, 2, 1))
            by_chance = by_chance @ transposed + transposed @ by_chance
        by_power = np.tensordot(self._poisson.T, by_chance, 1)
        by_tick = np.zeros_like(self._tick)
        for ticks in range(len(self._powers) - 1, 0, -1):
            by_tick += self._powers[ticks - 1].T @ by_power[ticks]
            by_power[ticks - 1] += by_power[ticks] @ self._tick.T
        # A rate adds to its own entry what it takes from the diagonal.
        return np.asarray((by_tick - by_tick.diagonal()[:, None]) / self._pace)


class Steps(NamedTuple):
    """The steps from one inspection of a working asset to its next. Each array is (steps,)."""

    start: Ints  # the level
    end: Ints
    duration: Floats
    had_stayed: Bools  # whether the inspection before the step's first found the same level
    had_moved: Bools  # or a better one

    def only(self, kept: Bools) -> Steps:
        return Steps._make(column[kept] for column in self)


def _estimate(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    options = sheet.options
    assert isinstance(options, StateOptions)
    assets, times = sheet.assets(), times_of(sheet)
    level, names = levels_of(sheet, options, assets[1], times)
    # Of two states at one moment, the worse is taken as the one before a repair.
    timeline = timeline_of(sheet, times, [level], {"state": level == BLANK}, assets)
    level = level[timeline.rows]
    steps = _steps(timeline, level, assets[1], given)
    moved = steps.end < steps.start
    for start in range(len(names) - 1, 0, -1):
        if not np.any(moved & (steps.start == start)):
            raise unidentified(
                f"the rates out of {brief(names[start])}",
                "no asset is seen there and then in a worse state at its next inspection",
            )
    jumps = _jumps(options, len(names))
    sheet.notes.append(
        f"The fit rests on {counted(len(moved), 'step')} between inspections, {moved.sum():,} of "
        f"them to a worse state. Wear moves {_JUMPS[jumps]}; --option jumps changes that."
    )

    free = _free_rates(len(names), jumps)
    log_likelihood = _log_likelihood(steps, free, options.exact_failures)
    top = maximise(log_likelihood, *_first_guess(steps, free))
    rates, intervals = np.zeros(free.shape), np.zeros((*free.shape, 2))
    for index, (start, end) in enumerate(np.argwhere(free)):
        name = f"the rate from {brief(names[start])} to {brief(names[end])}"
        fastest = _FASTEST / np.median(steps.duration[steps.start == start])
        rates[start, end], intervals[start, end] = rate_and_interval(
            log_likelihood, top, index, name, fastest
        )

    # A dated failure cuts its step short, so the check is on the assets that lasted.
    lowest = int(options.exact_failures)
    inspected = steps.only(steps.end >= lowest)
    fault = checks.oddest_tally(_tallies(inspected, rates, lowest, names))
    fitted = {f"rates[{start}][{end}]": rates[start, end] for start, end in np.argwhere(free)}
    reaches_worst = (level == 0) & (timeline.is_first | (np.roll(level, 1) > 0))
    return Estimate(
        values={"rates": rates.tolist()},
        intervals={"rates": intervals.tolist()},
        covariance=covariance_of(fitted, "sqrt", top.root_spread),
        log_likelihood=top.value,
        overview=timeline.overview(
            reaches_worst, f"each fall to the state {brief(names[0])}", level == 0
        ),
        time_unit=timeline.unit,
        oldest=timeline.longest,
        checked="the moves out of each state, by the length of the step and by the step before",
        faults=[fault],
        events=int(moved.sum()),
        draw=partial(_draw, inspected, rates, lowest, names, timeline.unit),
        curve=_curve(steps, rates),
        usual_gap=float(np.median(steps.duration)),
        level_names=names,
    )


def _curve(steps: Steps, rates: Floats) -> Curve:
    """For each level, the share of its steps that leave it."""
    leaves = -np.expm1(-rates.sum(axis=1)[steps.start] * steps.duration)
    counts, seen, fitted = (
        np.bincount(steps.start, each)[1:] for each in (None, steps.end < steps.start, leaves)
    )
    labels = "level (0 is the worst)", "share that is worse at the next inspection"
    return curve_of(labels, np.arange(1.0, len(rates)), seen / counts, fitted / counts)


def _steps(timeline: Timeline, level: Ints, asset: Ints, given: Mapping[str, Any]) -> Steps:
    follows = ~timeline.is_first
    duration, start = np.diff(timeline.time, prepend=0.0), np.roll(level, 1)
    timed = (
        follows & (duration > 0) & ~treated_steps(timeline, asset, follows & (level > start), given)
    )
    timeline.note(
        "Took {} at the same time as a worse one as the state after a repair",
        follows & (duration == 0),
        "state",
    )
    timeline.note("Left out {} to a better state", timed & (level > start), "step")
    timeline.note("Found no second state for {}", timeline.is_first & timeline.is_last, "asset")
    had_stayed, had_moved = (
        np.roll(timed & (level == start), 1),
        np.roll(timed & (level < start), 1),
    )
    steps = Steps(start, level, duration, had_stayed, had_moved)
    return steps.only(timed & (level <= start) & (start > 0))


def _jumps(options: StateOptions, levels: int) -> str:
    is_small = levels <= _MOST_LEVELS_WITH_ANY_JUMP
    if options.jumps == "any" and not is_small:
        raise InputError(f"--option jumps=any has a limit of {_MOST_LEVELS_WITH_ANY_JUMP} states")
    if options.jumps:
        return options.jumps
    if options.exact_failures:
        return "failure"
    # A score that wears down passes through every band.
    return "any" if is_small and not options.bands else "next"


def _free_rates(levels: int, jumps: str) -> Bools:
    """Which entries of the matrix are fitted; the others are 0."""
    free = np.tri(levels, k=-1, dtype=np.bool_) if jumps == "any" else np.eye(levels, k=-1) > 0
    free[1:, 0] |= jumps == "failure"
    return np.asarray(free)


def _log_likelihood(steps: Steps, free: Bools, exact_failures: bool) -> LogLikelihood:
    """As a function of the square roots of the free rates."""
    levels = len(free)
    durations, weights = pool(steps.duration, _NODES, steps.start * levels + steps.end, levels**2)
    counts = weights.T.reshape(-1, levels, levels)  # (durations, start, end)
    seen = counts != 0

    def value_and_gradient(roots: Floats) -> tuple[float, Floats]:
        rates = np.zeros((levels, levels))
        rates[free] = roots**2
        if not rates.max() * durations.max() < 1e15:
            return -np.inf, roots
        transitions = Transitions(rates, durations)
        terms = transitions.chances.copy()
        if exact_failures:
            terms[:, :, 0] = transitions.chances @ rates[:, 0]
        terms = np.maximum(terms, 1e-300)
        by_term = counts / terms
        by_chance = by_term.copy()
        if exact_failures:
            by_chance[:, :, 0] = 0.0
            by_chance += by_term[:, :, :1] * rates[:, 0]
        by_rate = transitions.gradient(by_chance)
        if exact_failures:
            by_rate[:, 0] += np.einsum("ds,dsk->k", by_term[:, :, 0], transitions.chances)
        return float(counts[seen] @ np.log(terms[seen])), 2 * roots * by_rate[free]

    return value_and_gradient


def _first_guess(steps: Steps, free: Bools) -> tuple[Floats, Floats]:
    """The roots of the rates, and their spread, as if each step held at most one move."""
    levels = len(free)
    time_in = np.bincount(steps.start, steps.duration, levels)
    leaving = np.bincount(steps.start, steps.end < steps.start, levels)
    start, end = np.nonzero(free)
    share = np.where(end == start - 1, 1.0, 0.1)
    return np.sqrt(share * leaving[start] / time_in[start]), np.diag(0.5 / np.sqrt(time_in[start]))


def _outcomes(rates: Floats, durations: Floats, lowest: int) -> Floats:
    """(durations, start, end): each step's chance, given that it ends at `lowest` or above."""
    chances = Transitions(rates, durations).chances.copy()
    chances[:, :, :lowest] = 0.0
    return np.asarray(chances / np.maximum(chances.sum(axis=2, keepdims=True), 1e-300))


def _moves(steps: Steps, rates: Floats, lowest: int) -> tuple[Floats, Floats]:
    """The observed and the expected number of steps, each (start, end)."""
    levels = len(rates)
    observed = np.zeros((levels, levels))
    if not len(steps.start):
        return observed, observed
    np.add.at(observed, (steps.start, steps.end), 1)
    durations, weights = pool(steps.duration, _NODES, steps.start, levels)
    return observed, np.einsum("sd,dse->se", weights, _outcomes(rates, durations, lowest))


def _tallies(steps: Steps, rates: Floats, lowest: int, names: list[str]) -> list[checks.Tally]:
    if not len(steps.start):
        return []
    usual = np.median(steps.duration)
    groups = {
        "": np.ones(len(steps.start), np.bool_),
        f" in steps of up to {usual:.4g}": steps.duration <= usual,
        f" in steps longer than {usual:.4g}": steps.duration > usual,
        " by assets that had been there for a step already": steps.had_stayed,
        " by assets that had just got there": steps.had_moved,
    }
    tallies = []
    for among, kept in groups.items():
        observed, expected = _moves(steps.only(kept), rates, lowest)
        for start in np.flatnonzero(observed.sum(axis=1)):
            for least, what in ((1, "moves"), (2, "moves of two levels or more")):
                ends = slice(lowest, start - least + 1)
                if start - least >= lowest:
                    counts = observed[start, ends].sum(), expected[start, ends].sum()
                    description = f"{what} out of {brief(names[start])}{among}"
                    tallies.append(checks.Tally(description, *counts, observed[start].sum()))
    return tallies


def _draw(
    steps: Steps, rates: Floats, lowest: int, names: list[str], unit: str | None, figure: Figure
) -> None:
    leaving, moves = figure.subplots(1, 2)
    longest = np.quantile(steps.duration, 0.99) if len(steps.start) else 1.0
    grid = np.linspace(longest / 200, longest, 200)
    outcomes = _outcomes(rates, grid, lowest)
    for start in range(len(names) - 1, lowest, -1):
        colour = PALETTE[(len(names) - 1 - start) % len(PALETTE)]
        label = f"from {brief(names[start])[:24]}"
        leaving.plot(grid, 1 - outcomes[:, start, start], color=colour, label=label)
        own = steps.only((steps.start == start) & (steps.duration <= longest))
        span = np.minimum(own.duration / longest * 8, 7).astype(np.int64)
        for part in (own.only(span == each) for each in np.unique(span)):
            share, size = np.mean(part.end < start), min(4 + 3 * len(part.end) ** 0.5, 60)
            leaving.scatter(part.duration.mean(), share, size, color=colour)
    leaving.set(xlabel=axis_label("time to the next inspection", unit), ylim=(-0.03, 1.03))
    leaving.set(ylabel="share in a worse state", title="Records (dots) and fit (lines)")
    if leaving.lines:
        leaving.legend(fontsize="small")

    observed, expected = _moves(steps, rates, lowest)
    pairs = np.argwhere(np.tril(observed + expected, -1) > 0.5)[::-1][:20]
    places = np.arange(len(pairs))
    for shift, counts, colour, label in (
        (-0.2, observed, BLUE, "records"),
        (0.2, expected, ORANGE, "fitted"),
    ):
        widths = [counts[start, end] for start, end in pairs]
        moves.barh(places + shift, widths, 0.4, color=colour, label=label)
    short = [brief(name)[:16] for name in names]
    moves.set_yticks(places, [f"{short[start]} → {short[end]}" for start, end in pairs], size=8)
    moves.invert_yaxis()
    moves.set(xlabel="steps", title="Moves between inspections")
    moves.legend()


STATES = Kind(
    "PVString",
    PVStringParams,
    ("rates",),
    Roles(("asset", "time", "state"), ("event",), wide="state"),
    StateOptions,
    _estimate,
)
