"""The system's belief outside an env: Bayes' rule on its samples, and drawing its hidden ages."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core import Bools, Filter, Floats, InputError, Ints, Observations, Seen, jitable
from .belief import Channels, after_running, channels_of, probability
from .model import RESTART, SAMPLE, Model, State
from .observations import decode_raw, log_odds_in
from .problem import TwoUnit


class Entries(NamedTuple):
    """Each array is (entries,)."""

    found_healthy: Bools  # by an inspection at the step's start
    time: Floats  # for which the system then ran
    event: Ints
    log_ratio: Floats  # of the sample, if that is the event


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    status, time = state.status, entries.time[entry]
    if entries.found_healthy[entry]:  # the stop has renewed unit 2
        status.log_odds, status.unit2_age = -math.inf, 0.0
    status.log_odds = after_running(status.log_odds, time, model.warning_rate, model.odds_growth)
    status.event = entries.event[entry]
    if status.event == SAMPLE:
        status.samples += 1
        status.since_sample = 0.0
        status.unit2_age += time
        status.log_odds += entries.log_ratio[entry]
    else:
        status.since_sample += time
        status.unit2_age = 0.0
    if status.event == RESTART:
        status.samples, status.since_sample, status.log_odds = 0, 0.0, -math.inf
    status.belief = probability(status.log_odds)
    return True


class TwoUnitFilter(Filter[TwoUnit]):
    take_in = staticmethod(take_in)

    @cached_property
    def _channels(self) -> Channels:
        return channels_of(self.problem.params)

    def entries(self, seen: Seen) -> Entries:
        params, true, sightings = self.problem.params, self.world.params, decode_raw(seen.raw)
        offset = np.subtract(true.healthy_mean, params.healthy_mean)
        deviations = sightings.readings * np.sqrt(np.diag(true.healthy_cov)) + offset
        log_ratios = self._channels.log_ratios(*self._channels.scores(deviations))
        times = sightings.since_epoch * params.sampling_interval
        return Entries(sightings.found_healthy, times, sightings.events, log_ratios)

    def restore(self, states: State, beliefs: Observations) -> None:
        epochs, status = self.problem.epochs(beliefs), states.status
        status["event"], status["samples"] = epochs.events, epochs.samples
        status["since_sample"], status["unit2_age"] = epochs.since_sample, epochs.unit2_ages
        status["belief"], status["log_odds"] = epochs.beliefs, log_odds_in(beliefs)

    def draw(self, states: State, generator: np.random.Generator) -> None:
        params, status, known = self.problem.params, states.status, states.status[0]
        count, age = len(status), known.samples * params.sampling_interval + known.since_sample
        # Unit 1 has no memory within a state. If healthy, it is as the reset drew it, from now on.
        status["warning_age"] += age
        status["failure_age"] += age
        is_warned = generator.random(count) < special.expit(known.log_odds)
        with np.errstate(divide="ignore", invalid="ignore"):
            lasts = generator.exponential(size=count) / params.worn_failure_rate
            lives = params.unit2_life.age_reached(1 - generator.random(count), known.unit2_age)
        if not np.isfinite(lives).all():
            raise InputError(f"belief: unit 2 cannot reach an age of {known.unit2_age:.3g}")
        status["warning_age"][is_warned] = 0.0
        status["failure_age"][is_warned] = age + lasts[is_warned]
        status["unit2_life"] = lives

    @property
    def layout(self) -> object:
        return self.problem.params.sampling_interval, self.problem.params.intervals
