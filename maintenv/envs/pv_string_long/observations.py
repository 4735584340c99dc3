"""The long string's observations: writing, decoding and encoding them, and refusing false ones.

A raw observation holds `found`, `reading`, `inspected` and `at_start`. A belief observation has
`known` in the place of `found`, and ends with `readings`. The docstring of `PVStringLongEnv` says
what each means.
"""

import itertools

import numpy as np

from ...core import OBSERVATION_TOLERANCE, Bools, Feature, Observations, jitable, require_possible
from .belief import Beliefs
from .model import Model, State

READINGS_SCALE = 10.0  # readings are counted in tens, which keeps the entries near 1
MAX_READINGS = 1_000_000  # at one level; float32 tells such counts apart


def visible_features(shares: str, levels: int) -> tuple[Feature, ...]:
    """A feature named `shares`, with an entry for each level, and then the status."""
    status = (Feature("reading", levels), Feature("inspected"), Feature("at_start"))
    return (Feature(shares, levels), *status)


@jitable
def _observe_status(model: Model, state: State, observation: Observations) -> None:
    observation[model.levels + state.status.reading] = 1.0
    observation[2 * model.levels] = state.status.inspected
    observation[2 * model.levels + 1] = state.status.at_start


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    _observe_status(model, state, observation)
    first_of_readings = len(observation) - model.levels
    for level in range(model.levels):
        observation[level] = state.known_counts[level] / model.panels
        readings = state.readings[level] if state.readings[level] < MAX_READINGS else MAX_READINGS
        observation[first_of_readings + level] = readings / READINGS_SCALE


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    _observe_status(model, state, observation)
    if state.status.inspected:
        for level in range(model.levels):
            observation[level] = state.known_counts[level] / model.panels


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    for level in range(model.levels):
        observation[level] = state.true_counts[level] / model.panels


class BeliefFormat:
    """Turns beliefs into belief observations and back, a batch at a time."""

    def __init__(self, panels: int, levels: int) -> None:
        self._panels, self._levels = panels, levels
        readings = Feature("readings", levels, high=MAX_READINGS / READINGS_SCALE)
        self.features = (*visible_features("known", levels), readings)
        ends = itertools.accumulate(feature.size for feature in self.features)
        self._columns = {
            feature.name: slice(end - feature.size, end)
            for feature, end in zip(self.features, ends, strict=True)
        }

    def decode(self, observations: Observations) -> Beliefs:
        """The beliefs that a batch of belief observations stands for."""
        known = observations[:, self._columns["known"]].astype(np.float64) * self._panels
        readings = observations[:, self._columns["readings"]].astype(np.float64) * READINGS_SCALE
        inspected = observations[:, self._columns["inspected"].start] > 0.5
        return Beliefs(known.round().astype(np.int64), readings.round().astype(np.int64), inspected)

    def encode(self, beliefs: Beliefs) -> Observations:
        """The belief observations that the env gives for a batch of beliefs."""
        parts = (
            beliefs.known_counts / self._panels,
            np.eye(self._levels)[beliefs.reading],
            beliefs.inspected,
            beliefs.at_start,
            np.minimum(beliefs.readings, MAX_READINGS) / READINGS_SCALE,
        )
        return np.column_stack(parts).astype(np.float32)

    def check(self, observations: Observations) -> None:
        """Refuse rows whose entries, though each within its bounds, cannot occur together.

        Nothing here depends on the rates, so that an agent for one string can play another with as
        many panels and levels.
        """
        beliefs = self.decode(observations)
        known, readings, inspected = beliefs
        as_written = self.encode(beliefs)
        is_close = np.abs(observations - as_written) <= OBSERVATION_TOLERANCE * (1 + as_written)

        def require(name: str, fault: str, possible: Bools | None = None) -> None:
            """Without `possible`, the feature must be as the env would write it."""
            columns = self._columns[name]
            first, last = columns.start, columns.stop - 1
            entries = f"entry {first}" if first == last else f"entries {first} to {last}"
            if possible is None:
                possible = np.asarray(is_close[:, columns].all(axis=1))
            require_possible(possible, f"{entries} ({name}) {fault}")

        require("known", f"should be whole numbers of panels, divided by {self._panels}")
        require("known", "should sum to 1", known.sum(axis=1) == self._panels)
        require("readings", f"should be whole numbers, divided by {READINGS_SCALE:g}")
        require("inspected", "should be 0 or 1")
        has_run = np.asarray(readings.any(axis=1))
        require("readings", "should be 0 just after an inspection", ~(inspected & has_run))
        above_worst_panel = known.cumsum(axis=1) > known
        risen = np.asarray((readings * above_worst_panel).any(axis=1))
        require("readings", "should be 0 above the level of the worst known panel", ~risen)
        require("reading", "should be one-hot, at the lowest level in known or readings")
        require("at_start", "should be 1 if inspected is 0 and there are no readings, and else 0")
        all_new = known[:, -1] == self._panels
        require("known", "should have all panels new at the start", all_new | ~beliefs.at_start)
