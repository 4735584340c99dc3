"""The belief of mission inspection outside an env: taking in picks, and drawing the true states."""

from typing import NamedTuple

import numpy as np

from ...core import Filter, InputError, Ints, Lanes, Observations, Seen, drawn, jitable
from .kernel import Model, State, add_to_plan, believe_reading
from .metric.plans import ALLOWANCE
from .metric.posterior import Forecast, expected_score, split_by_state
from .observations import decode, fit_chances
from .problem import MissionInspection

NO_PICK = 0


class Entries(NamedTuple):
    """Each array is (entries,)."""

    pick: Ints
    reading: Ints  # from 0


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    pick = entries.pick[entry]
    if pick == NO_PICK:
        return True
    is_possible = _take_in_reading(model, model.forecast, state, pick, entries.reading[entry])
    add_to_plan(state, model.actions[pick], pick)
    return is_possible


@jitable
def _take_in_reading(
    model: Model, forecast: Forecast | None, state: State, pick: int, reading: int
) -> bool:
    if forecast is None:  # the open loop sees no readings
        return True
    site = model.actions[pick].site
    split_by_state(model.diagram, forecast, state.plan, state.readings, site)
    expected_score(model.diagram, forecast, model.weights, site, pick)
    if forecast.by_reading[reading, -1] > 0.0:
        believe_reading(forecast, state, site, reading)
        return True
    state.readings[site] = reading  # and the chances of being fit stay as they were
    return False


class MissionFilter(Filter[MissionInspection]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        if not self.problem.params.adaptive:
            return Entries(seen.actions, np.zeros_like(seen.actions))
        return Entries(seen.actions, seen.raw[:, len(self.problem.action_names) :].argmax(axis=1))

    def restore(self, states: State, beliefs: Observations) -> None:
        study = self.problem.study
        states.plan[:], states.readings[:] = decode(study, beliefs)
        prices = study.actions["price"][states.plan] * (states.plan != NO_PICK)
        states.status["spent"] = prices.sum(axis=1)
        if study.params.adaptive:
            states.fit_chances[:] = fit_chances(study, beliefs)

    def draw(self, states: State, generator: np.random.Generator) -> None:
        model, plan, status = self.problem.model, states.plan[0], states.status
        if status["spent"][0] > ALLOWANCE:
            raise InputError("belief: its picks cost more than the budget")
        chances = self.problem.study.belief.flatten()
        for site in np.flatnonzero(plan) if model.adaptive else ():
            likelihood = model.reading_matrices[plan[site], :, states.readings[0, site]]
            chances *= likelihood[model.truths[:, site]]
        if not chances.any():
            raise InputError("belief: these parameters rule out its readings")
        status["joint_state"] = drawn(chances[None], len(status), generator)[:, 0]
        if plan.any():
            status["score"], status["metric"] = self._paid_so_far(states)

    def _paid_so_far(self, states: State) -> tuple[float, float]:
        """The score and the metric of the first lane's picks: what stopping pays, from nothing."""
        lane = Lanes(self.problem, 1, "belief")
        for name in State._fields:
            getattr(lane.states, name)[:] = getattr(states, name)[:1]
        outcome = lane.run(np.array([NO_PICK]))[1][0]
        return outcome.reward, outcome.metric

    @property
    def layout(self) -> object:
        study = self.problem.study
        return study.actions["site"].tolist(), study.site_sizes.tolist()
