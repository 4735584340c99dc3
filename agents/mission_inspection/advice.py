"""Advice from the inspections that have been made since the last mission.

The log has a row for each, in any order: its site, its technique and its reading. A row without a
site stands for an asset at which nothing has been inspected yet. Earlier missions and their
readings are the parameter `history`.
"""

from collections.abc import Iterator

import numpy as np

from maintenv.core import Floats, Ints, Lanes, number
from maintenv.envs.mission_inspection import ALLOWANCE, MissionInspection
from maintenv.envs.mission_inspection.filtering import NO_PICK, Entries, take_in
from maintenv.records.reading import BLANK, Roles, Sheet, Timeline, Times, timeline_of

from ..advice.adviser import Adviser, Wording
from ..base import Planner


class MissionAdviser(Adviser[MissionInspection]):
    roles = Roles(("site", "technique"), ("asset", "reading"))

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        study = self.problem.study
        site = sheet.words("site", {each.name: index for index, each in enumerate(study.sites)})
        pick, reading = self._picks(sheet, site), self._readings(sheet, site)
        no_times = Times(np.zeros(len(sheet)), None, are_dates=False)
        timeline = timeline_of(sheet, no_times, [pick, reading], {})
        site, pick, reading = site[timeline.rows], pick[timeline.rows], reading[timeline.rows]
        timeline.refuse(
            ~timeline.is_first & (site != BLANK) & (site == np.roll(site, 1)),
            "this site has another row, but is inspected at most once between two missions; "
            "earlier readings belong in the parameter history",
        )
        price = np.where(pick == NO_PICK, 0, study.actions["price"][pick]) / ALLOWANCE
        spent = np.bincount(timeline.asset, price)[timeline.asset]
        self.set_past_limit(
            timeline,
            timeline.is_last & (spent > 1),
            NO_PICK,
            f"the inspections cost more than the budget of {number(study.params.budget)}; stop "
            "inspecting, or raise budget",
        )
        self._is_overspent = (spent > 1)[timeline.is_last]
        pick = np.where(spent > 1, NO_PICK, pick)  # the env has no state for such a plan
        entries = Entries(pick, np.nan_to_num(reading - 1).astype(np.int64))
        impossible = "the parameters rule out this reading, given the asset's other readings"
        lanes = self.take_in_all(take_in, timeline, entries, impossible)
        self._states = lanes.states
        return timeline, lanes

    def _picks(self, sheet: Sheet, site: Ints) -> Ints:
        study = self.problem.study
        technique, is_named = sheet.numbers("technique"), site != BLANK
        sheet.refuse("site", ~is_named & (technique > 0), "is blank, but the row has a technique")
        counts = np.array([len(each.costs) for each in study.sites])[site]
        is_offered = (technique >= 1) & (technique <= counts) & (technique % 1 == 0)
        sheet.refuse(
            "technique", is_named & ~is_offered, "is not one of the site's, counted from 1"
        )
        first_pick = 1 + np.searchsorted(study.actions["site"][1:], site)
        return np.where(is_named, first_pick + technique - 1, NO_PICK).astype(np.int64)

    def _readings(self, sheet: Sheet, site: Ints) -> Floats:
        study = self.problem.study
        reading = sheet.numbers("reading") if "reading" in sheet else np.full(len(sheet), np.nan)
        if not study.params.adaptive:
            sheet.note_rows(
                "Passed over the readings in {}, since the plan depends on them only if the "
                "parameter adaptive is true",
                ~np.isnan(reading),
            )
            return np.full(len(sheet), np.nan)
        for row in np.flatnonzero((site != BLANK) & np.isnan(reading))[:1]:
            raise sheet.fault(row, "the reading is missing, and the next inspection depends on it")
        is_state = (reading >= 1) & (reading <= study.site_sizes[site]) & (reading % 1 == 0)
        cause = "is not one of the site's states, counted from 1 for the worst"
        sheet.refuse("reading", (site != BLANK) & ~is_state, cause)
        return reading

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        study, states = self.problem.study, self._states
        each = zip(actions, states.plan, states.fit_chances, self._is_overspent, strict=True)
        for action, plan, chances, is_overspent in each:
            if is_overspent:
                yield Wording("", {"plan": None, "budget_left": 0.0, "fit": None})
                continue
            pick, left = study.actions[action], max(study.params.budget - study.cost(plan), 0.0)
            advice = "Stop inspecting."
            if action != NO_PICK:
                advice = f"Inspect {study.sites[pick.site].name} with technique {pick.technique}."
            advice += f" Of the budget, {number(left)} is left."
            if study.params.adaptive:
                shown = ", ".join(f"{chance:.1%}" for chance in chances)
                advice += f" The chance of being fit, by scenario, is {shown}."
            fit = chances.tolist() if study.params.adaptive else None
            yield Wording(advice, {"plan": study.write_plan(plan), "budget_left": left, "fit": fit})
