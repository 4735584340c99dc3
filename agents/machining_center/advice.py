"""Advice from a machining center's log: readings of wear, repairs, overhauls and failures.

Times are production time, as in the records that `wear_shape` is fitted to. The last reading gives
the health. The delay is the last row's, if it has one, and else follows from the logged stops.
"""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from maintenv.core import Bools, Floats, Ints, Lanes, jitable, number
from maintenv.envs.machining_center import MachiningCenter
from maintenv.envs.machining_center.model import Model, State
from maintenv.records.reading import (
    BLANK,
    Overview,
    ReadOptions,
    Roles,
    Sheet,
    Timeline,
    counted,
    timeline_of,
    times_of,
)
from maintenv.records.wear_log import WearOptions, wear_of

from ..advice.adviser import Adviser, Wording, note_decided, note_time_unit
from ..base import Planner

NOTHING, REPAIR, OVERHAUL, FAILED = range(4)
_EVENTS = {"repair": REPAIR, "overhaul": OVERHAUL, "failed": FAILED, "nothing": NOTHING}
_EVENTS |= {"repaired": REPAIR, "overhauled": OVERHAUL, "failure": FAILED}
_ADVICE = ("Produce, with no maintenance.", "Repair now.", "Overhaul now.")


class Entries(NamedTuple):
    """Each array is (entries,)."""

    gap: Floats  # the production time since the entry before
    is_read: Bools  # whether the entry has a reading of wear, which comes at a period's start
    delay: Floats  # as logged, or NaN
    event: Ints


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    """Between two readings the delay may be negative: time in hand, which a stop can use up."""
    machine, gap, event = state.machine, entries.gap[entry], entries.event[entry]
    machine.age += gap
    machine.delay += gap * (1.0 - model.period / (model.demand * model.takt))
    if event == FAILED:
        machine.delay += model.renewal_time
    if entries.is_read[entry]:
        machine.delay = max(machine.delay, 0.0)
    if not np.isnan(entries.delay[entry]):
        machine.delay = entries.delay[entry]
    if event == REPAIR:
        machine.delay += model.repair_time
    if event == OVERHAUL:
        machine.delay += model.overhaul_time
    if event != NOTHING:
        machine.age = 0.0
    return True


class MachineAdviser(Adviser[MachiningCenter]):
    roles = Roles(("time", "wear"), ("asset", "event", "delay", "periods_left"), wide="wear")
    options: ClassVar[type[ReadOptions]] = WearOptions
    records = ("wear",)

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        params = self.problem.params
        timeline, wear, event, delay, left = self._read(sheet)
        last = timeline.is_last
        has_failed, is_worn_out = event == FAILED, wear > params.failure_level
        timeline.refuse(
            last & np.isnan(wear) & ~has_failed, "the last row is now, and needs a reading of wear"
        )
        timeline.refuse(last & (wear < 0), "wear should lie from 0 to failure_level")
        self._has_failed = has_failed
        self.set_past_limit(
            timeline,
            last & has_failed & np.isnan(wear),
            OVERHAUL,
            "the machine has failed; renew it, and then log a reading of its wear",
        )
        self.set_past_limit(
            timeline,
            last & is_worn_out,
            OVERHAUL,
            f"the wear is above failure_level, which is {number(params.failure_level)}, so the "
            "machine counts as failed; renew it now, or raise failure_level",
        )
        is_maintained = (event == REPAIR) | (event == OVERHAUL)
        note_decided(timeline, is_maintained)
        is_maintained &= ~last
        _note_unexplained_falls(timeline, wear, event)

        is_taken = is_maintained | has_failed
        entries = Entries(timeline.gap, ~np.isnan(wear), delay, np.where(is_taken, event, NOTHING))
        lanes = self.take_in_all(_take_in, timeline, entries, "")
        since = timeline.time - timeline.time[timeline.latest(is_maintained)]
        machines = self._machines = lanes.states.machine
        self._wear = np.nan_to_num(wear[last], nan=params.failure_level)
        machines["health"] = np.minimum(self._wear, params.failure_level)
        machines["periods_since_maintenance"] = np.rint(since[last] / params.production_time).clip(
            0, 2**62
        )
        machines["periods_done"] = params.horizon - np.nan_to_num(left[last], nan=params.horizon)
        if params.discount == 1 and np.isnan(left[last]).any():
            sheet.notes.append(
                f"Where the last row has no periods_left, the whole horizon of "
                f"{counted(params.horizon, 'period')} is taken to lie ahead."
            )
        return timeline, lanes

    def _read(self, sheet: Sheet) -> tuple[Timeline, Floats, Ints, Floats, Floats]:
        """The entries in order, with their wear, event, delay and periods left."""
        horizon = self.problem.params.horizon
        assets, times = sheet.assets(), times_of(sheet)
        wear = wear_of(sheet, assets[1], times, needs_new=True)
        if "new" in sheet.settled:  # an asset may start a little better than the usual new one
            wear = np.maximum(wear, 0.0)
        delay, left = (
            sheet.numbers(role) if role in sheet else np.full(len(sheet), np.nan)
            for role in ("delay", "periods_left")
        )
        sheet.refuse("delay", delay < 0, "is negative")
        is_wrong = (left < 1) | (left > horizon) | (left % 1 > 0)
        sheet.refuse("periods_left", is_wrong, f"should be a whole number from 1 to {horizon}")
        event = sheet.words("event", _EVENTS) if "event" in sheet else np.full(len(sheet), BLANK)
        event[event == BLANK] = NOTHING
        # At one moment, a failure comes first, and the higher reading is that before a repair.
        order = [(event != FAILED).astype(np.int64), -wear, event, delay, left]
        is_empty = np.isnan(wear) & (event == NOTHING)
        timeline = timeline_of(sheet, times, order, {"wear": is_empty}, assets)
        note_time_unit(timeline)
        rows = timeline.rows
        return timeline, wear[rows], event[rows], delay[rows], left[rows]

    def overview(self) -> Overview:
        return self.timeline.overview(self._has_failed, "the event failed")

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        params = self.problem.params
        for action, machine, wear in zip(actions, self._machines, self._wear, strict=True):
            left = params.horizon - int(machine.periods_done) if params.discount == 1 else None
            ahead = "" if left is None else f", with {counted(left, 'period')} left"
            yield Wording(
                f"{_ADVICE[action]} The wear is {number(wear, 4)} of "
                f"{number(params.failure_level, 4)}, and the delay is {number(machine.delay, 4)}"
                f"{ahead}.",
                {
                    "wear": float(wear),
                    "delay": float(machine.delay),
                    "periods_left": left,
                },
            )


def _note_unexplained_falls(timeline: Timeline, wear: Floats, event: Ints) -> None:
    read = np.flatnonzero(~np.isnan(wear))
    earlier, later = read[:-1], read[1:]
    events_before = np.append(0, np.cumsum(event != NOTHING))
    is_explained = (events_before[later] > events_before[earlier]) | (event[later] == FAILED)
    is_same_asset = timeline.asset[earlier] == timeline.asset[later]
    timeline.note(
        "Wear falls in {} with no repair, overhaul or failure logged, so no delay is counted there",
        later[is_same_asset & (wear[later] < wear[earlier]) & ~is_explained],
        "step",
    )
