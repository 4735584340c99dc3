"""Advice from the log of any POMDP: a row for each step, with its action and what was then seen.

Times only put the rows in order, so no step may be left out. A row with neither stands for an asset
at its start.
"""

from collections.abc import Iterator

import numpy as np

from maintenv.core import Bools, Ints, Lanes
from maintenv.envs.pomdp import POMDP
from maintenv.envs.pomdp.filtering import Entries, take_in
from maintenv.records.reading import BLANK, Roles, Sheet, Timeline, timeline_of, times_of

from ..advice.adviser import Adviser, Wording, check_work
from ..base import Planner

_UNEVEN = 1.5  # times a step's length; months differ by less


class POMDPAdviser(Adviser[POMDP]):
    roles = Roles(("time", "action", "observation"), ("asset",))

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        matrices, horizon = self.problem.matrices, self.problem.params.horizon
        action = _codes(sheet, "action", matrices.names.actions)
        seen = _codes(sheet, "observation", matrices.names.observations)
        times = times_of(sheet)
        timeline = timeline_of(sheet, times, [action, seen], {})
        entries = Entries(action[timeline.rows], seen[timeline.rows])
        is_step = entries.action != BLANK
        timeline.refuse(
            is_step != (entries.observation != BLANK),
            "a row needs both its action and the observation that followed, or neither",
        )
        is_twin = ~timeline.is_first & (timeline.gap == 0) & np.roll(is_step, 1)
        timeline.refuse(is_twin, "another step has the same time, so their order is not known")
        _note_missing_steps(timeline, is_step, times.are_dates)
        steps = np.bincount(timeline.asset, is_step).astype(np.int64)
        self.set_past_limit(
            timeline,
            timeline.is_last & (steps[timeline.asset] >= (horizon or np.inf)),
            0,
            f"the horizon of {horizon} steps is over, so nothing is left to decide",
        )
        check_work(steps, len(matrices.names.states))
        impossible = "the model rules out this observation, after the rows before"
        lanes = self.take_in_all(take_in, timeline, entries, impossible)
        if horizon:
            lanes.states.status["steps"] = np.minimum(steps, horizon - 1)
        self._chances = lanes.states.belief
        return timeline, lanes

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        labels = self.problem.labels
        for action, chances in zip(actions, self._chances, strict=True):
            yield Wording(
                f"Choose {labels.actions[action]}. The likeliest state is "
                f"{labels.states[chances.argmax()]}, with a chance of {chances.max():.1%}.",
                {"states": chances.tolist()},
            )


def _note_missing_steps(timeline: Timeline, is_step: Bools, are_dates: bool) -> None:
    """The logs of other problems may leave out quiet periods, so a user may expect that here."""
    follows = is_step & (timeline.gap > 0)
    shortest = timeline.gap[follows].min(initial=np.inf)
    counts_steps = not are_dates and np.all(timeline.time % 1 == 0)
    timeline.note(
        "Each row counts as one step, whatever its time, but time jumps before {}. If steps are "
        "left out there, add them, since each changes the belief",
        follows & (timeline.gap > _UNEVEN * (1.0 if counts_steps else shortest)),
    )


def _codes(sheet: Sheet, role: str, names: tuple[str, ...]) -> Ints:
    """A cell holds a name of the model's, or its number from 0."""
    by_name = {name: code for code, name in enumerate(names)}
    by_number = {str(code): code for code in range(len(names)) if str(code) not in by_name}
    return sheet.words(role, by_name | by_number)
