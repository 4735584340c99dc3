"""Advice from the log of any POMDP: a row for each step, with its action and what was then seen.

Times only put the rows in order. A row with neither stands for an asset at its start.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Ints, Lanes, jitable
from maintenv.envs.pomdp import POMDP
from maintenv.envs.pomdp.kernel import condition, predict
from maintenv.envs.pomdp.model import Model, State
from maintenv.records.reading import BLANK, Roles, Sheet, Timeline, timeline_of

from ..advice.adviser import Adviser, Wording, check_work
from ..base import Planner


class Entries(NamedTuple):
    """Each array is (entries,)."""

    action: Ints
    observation: Ints


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    if entries.action[entry] == BLANK:
        return True
    first_row = entries.action[entry] * model.states
    predict(model, state, first_row)
    state.status.steps += 1
    return condition(model, state, first_row, entries.observation[entry]) > 0.0


class POMDPAdviser(Adviser[POMDP]):
    roles = Roles(("time", "action", "observation"), ("asset",))

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        matrices, horizon = self.problem.matrices, self.problem.params.horizon
        action = _codes(sheet, "action", matrices.names.actions)
        seen = _codes(sheet, "observation", matrices.names.observations)
        timeline = timeline_of(sheet, sheet.times(), [action, seen], {})
        entries = Entries(action[timeline.rows], seen[timeline.rows])
        is_step = entries.action != BLANK
        timeline.refuse(
            is_step != (entries.observation != BLANK),
            "a row needs both its action and the observation that followed, or neither",
        )
        is_twin = ~timeline.is_first & (timeline.gap == 0) & np.roll(is_step, 1)
        timeline.refuse(is_twin, "another step has the same time, so their order is not known")
        steps = np.bincount(timeline.asset, is_step).astype(np.int64)
        timeline.refuse(
            timeline.is_last & (steps[timeline.asset] >= (horizon or np.inf)),
            f"the horizon of {horizon} steps is over, so nothing is left to decide",
        )
        check_work(steps, len(matrices.names.states))
        impossible = "the model rules out this observation, after the rows before"
        lanes = self.take_in_all(_take_in, timeline, entries, impossible)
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


def _codes(sheet: Sheet, role: str, names: tuple[str, ...]) -> Ints:
    """A cell holds a name of the model's, or its number from 0."""
    by_name = {name: code for code, name in enumerate(names)}
    by_number = {str(code): code for code in range(len(names)) if str(code) not in by_name}
    return sheet.words(role, by_name | by_number)
