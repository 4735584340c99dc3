"""Advice from the log of a fleet's sites: who gets the crews now.

The log is that of the signal site. Its assets, in the natural order of their names, are the sites.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from maintenv.core import Floats, Ints, Lanes
from maintenv.envs.signal_site import GREEN, RED
from maintenv.envs.signal_site.model import SIGNALS
from maintenv.envs.site_fleet import SiteFleet, SiteFleetParams
from maintenv.records.reading import Overview, ReadOptions, Sheet, Timeline, counted
from maintenv.records.site_log import SITE_ROLES, site_log_of

from ..advice.adviser import Adviser, Wording
from ..base import Planner
from ..signal_site.advice import SiteOptions, condition, sites_now
from .solver import relaxation_of

_MOST_NAMED = 20
_LOSSES = (
    "The losses are estimates. Each values a crew at what it is worth now to the site that would "
    "gain or lose it."
)


class FleetAdviser(Adviser[SiteFleet]):
    roles = SITE_ROLES
    options: ClassVar[type[ReadOptions]] = SiteOptions
    records = ("signals",)

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        assert isinstance(sheet.options, SiteOptions)
        log = self._log = site_log_of(sheet)
        self._take_sites_from(log.timeline)
        kinds = self.problem.kinds
        wear_chances = kinds.column("wear_probability")[kinds.of_site]
        failure_level = self.problem.params.failure_level
        self._now = sites_now(log, failure_level, wear_chances, sheet.options.now)
        lanes = self.new_lanes(1)
        lanes.states.status["signal"][0], lanes.states.status["counter"][0] = self._now
        return log.timeline, lanes

    def _take_sites_from(self, timeline: Timeline) -> None:
        """Make the log's assets the fleet's sites, and say how."""
        params, sites, notes = self.problem.params, len(timeline.names), timeline.sheet.notes
        if sites != params.sites:
            notes.append(
                f"The parameters have {counted(params.sites, 'site')}, but the fleet is taken to "
                f"be the log's {sites:,}, with {counted(params.crews, 'crew')}."
            )
            self.problem = SiteFleet(SiteFleetParams.parse(params.as_json() | {"sites": sites}))
        if len(self.problem.kinds) > 1:
            notes.append("Lists of parameters go to the sites in the order shown here.")

    def decide(self, planner: Planner) -> tuple[Ints, Floats]:
        relaxation, crews = relaxation_of(self.problem), self.problem.params.crews
        actions = planner.act(self.observations)[0]
        states = relaxation.tables.states(self.observations)[0]
        indices, is_served = relaxation.tables.indices[states], actions > 0

        def losses_at(price: float) -> Floats:
            by_state = np.concatenate([site.values_at(price)[1] for site in relaxation.sites])
            own: Floats = by_state[states]
            return np.maximum(own - own[np.arange(len(own)), actions, None], 0.0)

        next_in_line = indices[~is_served].max(initial=0.0)
        last_served = indices[is_served].min() if 0 < crews == is_served.sum() else 0.0
        losses = np.where(is_served[:, None], losses_at(next_in_line), losses_at(last_served))
        if not crews:
            losses[:, 1:] = np.nan
        self.timeline.sheet.notes.extend([self._crews_note(np.flatnonzero(is_served)), _LOSSES])
        return actions, losses

    def _crews_note(self, served: Ints) -> str:
        names = [self.timeline.names[site] or "the site" for site in served[:_MOST_NAMED]]
        more = f" and {len(served) - len(names):,} more" if len(served) > len(names) else ""
        sent = f"Send {len(served):,} of {counted(self.problem.params.crews, 'crew')}"
        return f"{sent}, to {', '.join(names)}{more}." if names else f"{sent}."

    def overview(self) -> Overview:
        return self._log.overview

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        relaxation, crews = relaxation_of(self.problem), self.problem.params.crews
        price = relaxation.price(crews)
        due_by_kind = [site.threshold_at(price) if crews else None for site in relaxation.sites]
        rows = np.column_stack([actions, *self._now, self.problem.kinds.of_site]).tolist()
        for action, signal, counter, kind in rows:
            due_at, due_in = due_by_kind[kind], None
            if action:
                advice, due_in = f"Send a crew now, with {counted(action, 'spare')}.", 0
            elif signal == RED and relaxation.sites[kind].give_up_price <= 0:
                advice = "Leave it down: no visit pays."
            elif signal == RED or (due_at is not None and counter >= due_at):
                advice, due_in = "Wait: it needs a visit, but no crew is left for it.", 0
            elif signal == GREEN or due_at is None:
                advice = "Wait."
            else:
                due_in = due_at - counter
                advice = f"Wait. A visit is due in {counted(due_in, 'period')}, or at once on red."
            belief = {"signal": SIGNALS[signal], "counter": counter}
            yield Wording(f"{advice} {condition(signal, counter)}", belief, due_in)
