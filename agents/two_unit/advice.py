"""Advice from a two-unit system's log. `maintenv.records.two_unit_log` describes the log."""

import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Floats, Ints, Lanes, jitable, number
from maintenv.envs.two_unit import RESTART, SAMPLE, UNIT2_FAILURE, TwoUnit, channels_of
from maintenv.envs.two_unit.belief import after_running, probability
from maintenv.envs.two_unit.model import Model, State
from maintenv.records import two_unit_log as logged
from maintenv.records.parts import numbered_roles
from maintenv.records.reading import Overview, ReadOptions, Sheet, Timeline
from maintenv.records.two_unit_log import (
    TWO_UNIT_ROLES,
    MonitoringOptions,
    TwoUnitLog,
    two_unit_log_of,
)

from ..advice.adviser import Adviser, Wording, note_time_unit
from ..base import Planner

_INSPECT = 1
_ON_TIME = 0.01  # of a sampling interval; a sample this near its time needs no note


class Entries(NamedTuple):
    """Each array is (entries,)."""

    gap: Floats  # the running time since the entry before
    log_ratio: Floats  # of the sample's likelihood in warning to that in health; 0 for no sample
    shows_warning: Bools
    leaves_healthy: Bools  # whether unit 1 is known to be healthy after the entry
    renews_unit2: Bools


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    status, gap = state.status, entries.gap[entry]
    status.log_odds = after_running(status.log_odds, gap, model.warning_rate, model.odds_growth)
    status.log_odds += entries.log_ratio[entry]
    if entries.shows_warning[entry] and status.log_odds == -math.inf:
        return False
    if entries.leaves_healthy[entry]:
        status.log_odds = -math.inf
    status.belief = probability(status.log_odds)
    status.unit2_age = 0.0 if entries.renews_unit2[entry] else status.unit2_age + gap
    return True


class TwoUnitAdviser(Adviser[TwoUnit]):
    roles = TWO_UNIT_ROLES
    options: ClassVar[type[ReadOptions]] = MonitoringOptions
    records = ("monitoring",)

    def __init__(self, problem: TwoUnit, sheet: Sheet) -> None:
        super().__init__(problem, sheet)
        self.allowed[self._last_events == logged.FOUND_HEALTHY, _INSPECT] = False  # it is done

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        numbered_roles(sheet, "reading", len(self.problem.params.healthy_mean))
        assert isinstance(sheet.options, MonitoringOptions)
        log = self._log = two_unit_log_of(sheet, sheet.options.last_row or "sample")
        if "event" not in sheet and not sheet.options.last_row:
            sheet.notes.append("With no column for event, each row is a sample since the start.")
        timeline = log.timeline
        note_time_unit(timeline)
        entries = Entries(
            gap=log.gap,
            log_ratio=self._log_ratios(log),
            shows_warning=log.event == logged.FOUND_WARNING,
            leaves_healthy=log.event >= logged.FOUND_HEALTHY,
            renews_unit2=log.event != logged.SAMPLE,
        )
        impossible = "unit 1 cannot be in warning, since warning_rate is 0"
        lanes = self.take_in_all(_take_in, timeline, entries, impossible)
        self._place_on_schedule(log, lanes)
        self._status = lanes.states.status
        self._last_events = log.event[timeline.is_last]
        self._unit1_ages = np.where(log.renews, 0.0, log.age)[timeline.is_last]
        return timeline, lanes

    def _log_ratios(self, log: TwoUnitLog) -> Floats:
        is_read = log.used_samples()
        params = self.problem.params
        channels = channels_of(params)
        healthy_scores, warning_scores = channels.scores(
            log.readings[is_read] - params.healthy_mean
        )
        log_ratios = np.zeros(len(is_read))
        log_ratios[is_read] = channels.log_ratios(healthy_scores, warning_scores)
        log.timeline.note(
            "The readings of {} lie far from both states' means; check their order and their units",
            np.flatnonzero(is_read)[_are_far(healthy_scores) & _are_far(warning_scores)],
            "sample",
        )
        return log_ratios

    def _place_on_schedule(self, log: TwoUnitLog, lanes: Lanes) -> None:
        """Set each lane's event, and where unit 1's age lies among the sampling times."""
        params, timeline = self.problem.params, log.timeline
        age = np.where(log.renews, 0.0, log.age) / params.sampling_interval  # in intervals
        stops = (log.event == logged.UNIT2_FAILED) | (log.event == logged.FOUND_HEALTHY)
        event = np.select([log.renews, stops], [RESTART, UNIT2_FAILURE], SAMPLE)
        samples = np.where(event == SAMPLE, np.rint(age), np.floor(age))
        is_too_old = timeline.is_last & (np.maximum(age, samples) > params.intervals - 1e-9)
        self.set_past_limit(
            timeline,
            is_too_old,
            _INSPECT,
            f"unit 1 has reached the age of {number(params.horizon)}, at which the problem always "
            "replaces it; do that and log a restart, or raise age_limit",
        )
        age[is_too_old] = samples[is_too_old] = params.intervals - 1
        timeline.note(
            "The last sample of {} is at no multiple of sampling_interval. The chance of warning "
            "allows for that, but the plan goes on from the nearest multiple",
            timeline.is_last & (event == SAMPLE) & (np.abs(age - samples) > _ON_TIME),
            "asset",
        )
        since_sample = np.where(event == SAMPLE, 0.0, age - samples) * params.sampling_interval
        for name, values in (
            ("event", event),
            ("samples", samples),
            ("since_sample", since_sample),
        ):
            lanes.states.status[name] = values[timeline.is_last]

    def overview(self) -> Overview:
        return self._log.overview

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        for action, status, age in zip(actions, self._status, self._unit1_ages, strict=True):
            advice = "Keep running."
            if action:
                opening = (
                    "Stop and inspect" if status.event == SAMPLE else "Use this stop to inspect"
                )
                advice = f"{opening} unit 1, and replace it if it is in warning."
            belief = {
                "warning": float(status.belief),
                "unit1_age": float(age),
                "unit2_age": float(status.unit2_age),
            }
            yield Wording(
                f"{advice} Unit 1's chance of warning is {status.belief:.1%}, at the age of "
                f"{number(age, 4)}. Unit 2's age is {number(status.unit2_age, 4)}.",
                belief,
            )


def _are_far(scores: NDArray[np.floating]) -> Bools:
    """Six standard deviations come up by chance twice in a billion times."""
    return np.asarray(np.abs(scores).max(axis=1, initial=0.0) > 6.0)
