"""Advice from a k-out-of-n system's log.

A row gives the levels that inspections reported at that time, and the components that were then
replaced. Steps with neither may be left out. An asset's first row has the chances of `start`.
"""

from collections.abc import Iterator

import numpy as np

from maintenv.core import Ints, Lanes
from maintenv.envs.k_out_of_n import KOutOfN
from maintenv.envs.k_out_of_n.filtering import Entries, take_in
from maintenv.envs.k_out_of_n.model import NO_REPORT
from maintenv.records.parts import levels_of_parts, parts_listed
from maintenv.records.periods import periods_between, require_known_period
from maintenv.records.reading import BLANK, Overview, Roles, Sheet, Timeline, timeline_of, times_of

from ..advice.adviser import Adviser, Wording, check_work, note_decided
from ..base import Planner


class SystemAdviser(Adviser[KOutOfN]):
    roles = Roles(("time", "replaced"), ("asset",), numbered="component")

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        params = self.problem.params
        found = levels_of_parts(sheet, "component", params.components, params.levels)
        replaced = parts_listed(sheet, "replaced", params.components)
        times = times_of(sheet)
        timeline = timeline_of(sheet, times, [*found.T, *replaced.T], {})
        require_known_period(timeline)
        steps = periods_between(timeline)
        check_work(steps, params.components * params.levels**2)
        found, replaced = found[timeline.rows], replaced[timeline.rows]
        timeline.refuse(
            timeline.is_first & (found != BLANK).any(axis=1),
            "an asset's first row is its start, and can have no report; add a row one step "
            "earlier, and give the chances at that time as the parameter start",
        )
        note_decided(timeline, np.asarray(replaced.any(axis=1)))
        self._has_failed = np.asarray((found == params.levels - 1).any(axis=1))
        reports = np.where(found == BLANK, NO_REPORT, found)
        entries = Entries(steps, np.roll(replaced, 1, axis=0), reports)
        impossible = "the parameters rule out this report, after the rows before; level 0 is new"
        lanes = self.take_in_all(take_in, timeline, entries, impossible)
        self._chances = lanes.states.beliefs
        return timeline, lanes

    def overview(self) -> Overview:
        mark = f"each report of level {self.problem.params.levels - 1}"
        return self.timeline.overview(self._has_failed, mark)

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        for action, chances in zip(actions, self._chances, strict=True):
            failed = ", ".join(f"{chance:.1%}" for chance in chances[:, -1])
            yield Wording(
                f"{self.problem.action_names[action].capitalize()}. The components' chances of "
                f"having failed are {failed}.",
                {"levels": chances.tolist()},
            )
