"""The asset's belief outside an env: reading what was seen of a period, and drawing its level."""

from typing import NamedTuple

import numpy as np

from ...core import Filter, Floats, Ints, Observations, Record, Seen, drawn, jitable
from . import kernel
from .dynamics import WAIT, Dynamics
from .model import NONE, Model, State, belief_width
from .problem import Asset


class Entries(NamedTuple):
    actions: Ints
    raw: Observations


@jitable
def note_period(
    model: Model, kind: Record, status: Record, belief: Floats, action: int, raw: Observations
) -> None:
    """`raw` starts with one asset's report, the level that a treatment left, and any failure."""
    status.report = round(raw[0] * kind.reports) - 1
    status.left = round(raw[1] * kind.levels) - 1
    status.failed = raw[2] > 0.5
    if raw[1] == 0.0:  # no treatment, or one that was not funded
        action = WAIT
    elif not kind.width:  # another model of a life may count other levels
        status.left = model.to[kind.first + status.known, action]
    if status.report == 0 and kind.can_fail and not kind.errs:  # it is seen to work
        status.report = 1
    kernel.take_in(model, kind, status, belief, action)


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    action, raw = entries.actions[entry], entries.raw[entry]
    note_period(model, model.kinds[0], state.status, state.belief, action, raw)
    return True


def layout_of(dynamics: Dynamics) -> tuple[int, ...]:
    reports = 0 if dynamics.is_life else dynamics.reports
    return belief_width(dynamics), reports, len(dynamics.action_names)


class AssetFilter(Filter[Asset]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        return Entries(seen.actions, seen.raw)

    def restore(self, states: State, beliefs: Observations) -> None:
        known, status = self.problem.decode(beliefs), states.status
        states.belief[:], status["age"], status["since"] = known.chances, known.age, known.since
        if self.problem.dynamics.is_life:
            status["known"], status["report"] = known.report, NONE
        else:
            status["report"] = known.report

    def draw(self, states: State, generator: np.random.Generator) -> None:
        status = states.status
        if self.problem.dynamics.is_life:
            status["level"] = status["known"]
        else:
            status["level"] = drawn(states.belief[:1], len(status), generator)[:, 0]

    @property
    def layout(self) -> object:
        return layout_of(self.problem.dynamics)
