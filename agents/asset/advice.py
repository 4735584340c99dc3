"""Advice for assets, from the table that was fitted or from a log of readings and work."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from maintenv.core import Floats, Ints, Lanes, number
from maintenv.envs.asset import INSPECT, WAIT, Asset, Dynamics
from maintenv.records import asset_log
from maintenv.records.conditions import REGISTER_ROLES, Conditions, conditions_of
from maintenv.records.fitting.lives.table import LIFE_ROLES, LifeOptions
from maintenv.records.reading import Overview, ReadOptions, Sheet, Timeline
from maintenv.records.two_unit_log import TWO_UNIT_ROLES

from ..advice import AssetAdvice
from ..advice.adviser import Adviser, Wording
from ..base import Planner
from .planner import AssetPlanner

_SHARES = np.array([0.05, 0.5, 0.95])
_MOST_LISTED = 30  # levels whose chances the advice gives


class AssetAdviser(Adviser[Asset]):
    """For a log of work alone. The subclasses differ only in their columns."""

    roles = asset_log.WORK_ROLES
    options: ClassVar[type[ReadOptions]] = asset_log.DatedOptions

    @classmethod
    def forms(cls, problem: Any) -> list[type[Adviser[Any]]]:
        return list(forms_for(problem.dynamics))

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        today = self._today = conditions_of(sheet, self.problem.dynamics)
        what = "it has failed, or is worn past its failure level; replace it now, and log that"
        for asset in np.flatnonzero(today.is_past_limit).tolist():
            self._past_limit[asset] = (
                self.problem.dynamics.replace,
                f"It is past its limit: {what}.",
            )
        today.timeline.note("The limit is passed by {}", today.is_past_limit, "asset")
        lanes = self.new_lanes(len(today.status))
        lanes.states.status[:], lanes.states.belief[:] = today.status, today.chances
        return today.timeline, lanes

    def overview(self) -> Overview:
        return self._today.overview

    def advise(self, planner: Planner) -> list[AssetAdvice]:
        assets = super().advise(planner)
        if not self.problem.dynamics.can_fail:
            return assets
        for at, ends in enumerate(remaining_lives(self.problem.dynamics, self._today).tolist()):
            each, (low, middle, high) = assets[at], (number(end, 3) for end in ends)
            words = f" Left alone it lasts about {middle} more time units"
            words += f", and 9 in 10 from {low} to {high}."
            if each.past_limit:
                assets[at] = replace(each, due_in=0, remaining_life=[0.0] * len(ends))
            elif np.isfinite(ends[0]):
                known = [end if np.isfinite(end) else None for end in ends]
                assets[at] = replace(each, advice=each.advice + words, remaining_life=known)
        return assets

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        assert isinstance(planner, AssetPlanner)
        dynamics, today = self.problem.dynamics, self._today
        waits, later = planner.next_work(self.observations)
        for at, (action, wait, work) in enumerate(zip(actions, waits.tolist(), later, strict=True)):
            name = dynamics.action_names[work]
            advice = "Wait; no work is due."
            if action == INSPECT:
                advice = "Inspect it at the end of this period."
            elif action > INSPECT:
                advice = (
                    "Replace it now." if action == dynamics.replace else f"Do this now: {name}."
                )
            elif work != WAIT:
                time = number((wait + (work == INSPECT)) * dynamics.period, 5)
                unless = ", unless a report says otherwise" * (
                    dynamics.always_reports and not dynamics.is_life
                )
                advice = f"Wait. Next: {name} in {time} time units{unless}."
            words, belief = _condition(dynamics, today, at)
            yield Wording(f"{advice} {words}", belief, None if work == WAIT else wait)


def _condition(dynamics: Dynamics, today: Conditions, at: int) -> tuple[str, dict[str, Any]]:
    measure, name = float(today.measure[at]), dynamics.law.measure_name
    if dynamics.is_life:
        units = int(today.units[at])
        alike = f" The row stands for {units:,} units." * (units > 1)
        return f"Its age is {number(measure, 5)}.{alike}", {"age": measure, "units": units}
    chances = today.chances[at]
    if today.is_past_limit[at]:
        chances = 1.0 * (np.arange(dynamics.levels) == 0)
    belief: dict[str, Any] = {"periods_since_report": int(today.status["since"][at])}
    belief |= {"levels": chances.tolist()} if dynamics.levels <= _MOST_LISTED else {}
    if name == "wear":
        is_fresh = not np.isnan(measure) and not today.unseen[at]
        belief["wear"] = measure if is_fresh else float(chances @ dynamics.law.measures)
        return f"Its wear is {'' if is_fresh else 'about '}{number(belief['wear'], 4)}.", belief
    level, chance = int(chances.argmax()), float(chances.max())
    doubt = f", with a chance of {chance:.0%}" * (chance < 0.995)
    return f"Its level is {dynamics.label(level)}{doubt}.", belief | {"level": level}


def remaining_lives(dynamics: Dynamics, today: Conditions) -> Floats:
    """(assets, shares): quantiles of the time to failure, if nothing is done."""
    starts, unseen = today.chances, 0 * today.unseen
    if dynamics.kind.law != "chain":
        expected = today.chances @ dynamics.law.measures[: today.chances.shape[1]]
        starts, unseen = np.where(np.isnan(today.measure), expected, today.measure), today.unseen
    return dynamics.law.remaining_life(
        starts, unseen, _SHARES, dynamics.mean_life * dynamics.period
    )


class LifeAdviser(AssetAdviser):
    roles, options, records = LIFE_ROLES, LifeOptions, ("lives",)


class RegisterAdviser(AssetAdviser):
    roles, options, records = REGISTER_ROLES, LifeOptions, ("lives",)


class WearAdviser(AssetAdviser):
    roles, options, records = asset_log.WEAR_ROLES, asset_log.WearLogOptions, ("wear",)


class StateAdviser(AssetAdviser):
    roles, options, records = asset_log.STATE_ROLES, asset_log.StateLogOptions, ("states",)


class SensorAdviser(AssetAdviser):
    roles, options, records = TWO_UNIT_ROLES, asset_log.SensorLogOptions, ("monitoring",)


def forms_for(dynamics: Dynamics) -> list[type[AssetAdviser]]:
    """The tables that an asset with this law of wear can have."""
    if dynamics.is_life:
        return [LifeAdviser, RegisterAdviser, AssetAdviser]
    if dynamics.kind.law == "wear" and dynamics.errors is None:
        return [WearAdviser, AssetAdviser]
    return [StateAdviser, SensorAdviser, AssetAdviser]
