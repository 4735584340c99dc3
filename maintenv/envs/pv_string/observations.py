"""The PV string's observations: writing, encoding and decoding them, and refusing false ones.

A belief observation holds, in this order, `marginals`, `reading`, `inspected`, `at_start` and
`joint`. The docstring of `PVStringEnv` says what each means.
"""

import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core import (
    OBSERVATION_TOLERANCE,
    Bools,
    Feature,
    Floats,
    Observations,
    jitable,
    require_possible,
)
from .belief import write_marginals
from .dynamics import Dynamics
from .memo import holds, recall_marginals
from .model import Model, State

_MOST_SUM_TOLERANCE = 0.01


def visible_features(by_panel: str, panels: int, levels: int) -> tuple[Feature, ...]:
    """A feature named `by_panel`, with an entry for each panel and level, and then the status."""
    status = (Feature("reading", levels), Feature("inspected"), Feature("at_start"))
    return (Feature(by_panel, panels * levels), *status)


@jitable
def _observe_status(model: Model, state: State, observation: Observations) -> None:
    observation[state.status.reading] = 1.0
    observation[model.levels] = state.status.inspected
    observation[model.levels + 1] = state.status.at_start


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    marginals = observation[: model.panels * model.levels]
    _observe_status(model, state, observation[len(marginals) :])
    joint_belief = observation[-len(state.belief) :]
    for joint in range(len(joint_belief)):
        joint_belief[joint] = state.belief[joint]
    if holds(model, state.status.key):
        recall_marginals(model, state.status.key, marginals)
    else:
        write_marginals(model, state, marginals)


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    _observe_status(model, state, observation[model.panels * model.levels :])
    if state.status.inspected:
        for panel in range(model.panels):
            observation[panel * model.levels + state.reports[panel]] = 1.0


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    for panel in range(model.panels):
        observation[panel * model.levels + state.panel_levels[panel]] = 1.0


class BeliefFormat:
    """Turns joint beliefs into belief observations and back, a batch at a time."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        visible = visible_features("marginals", dynamics.panels, dynamics.levels)
        self.features = (*visible, Feature("joint", dynamics.states))
        ends = itertools.accumulate(feature.size for feature in self.features)
        self._columns = {
            feature.name: slice(end - feature.size, end)
            for feature, end in zip(self.features, ends, strict=True)
        }
        # The rounding of typed chances adds up in a sum, like the root of their number.
        self._sum_tolerance = min(
            OBSERVATION_TOLERANCE * math.sqrt(dynamics.states), _MOST_SUM_TOLERANCE
        )

    def feature(self, beliefs: Observations, name: str) -> Observations:
        """The columns of `beliefs` that hold the feature `name`, as a view."""
        return beliefs[:, self._columns[name]]

    def inspected(self, beliefs: Observations) -> Bools:
        """Whether the last step was an inspection, for each row."""
        return self.feature(beliefs, "inspected")[:, 0] > 0.5

    def decode(self, beliefs: Observations) -> tuple[Floats, Bools]:
        """The joint beliefs, in double precision and summing to 1, and `inspected`."""
        joint = self.feature(beliefs, "joint").astype(np.float64)
        joint /= np.maximum(joint.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return joint, self.inspected(beliefs)

    def encode(self, joint: Floats, inspected: ArrayLike) -> Observations:
        """The belief observations for a batch of joint beliefs, each within one reading."""
        dynamics = self._dynamics
        parts = {
            "marginals": joint @ self._level_indicators,
            "reading": np.eye(dynamics.levels)[dynamics.readings[joint.argmax(axis=1)]],
            "inspected": np.reshape(inspected, (-1, 1)),
            "joint": joint,
        }
        beliefs = np.zeros((len(joint), self._columns["joint"].stop), np.float32)
        for name, part in parts.items():
            self.feature(beliefs, name)[:] = part
        return beliefs

    def check(self, beliefs: Observations) -> None:
        """Refuse rows whose entries, though each from 0 to 1, cannot occur together.

        Nothing here depends on the wear, the structure or the quality of inspections, so that an
        agent for one string can play another with as many panels and levels.
        """
        self._check_status(beliefs)
        self._check_joint(beliefs)

    def _check_status(self, beliefs: Observations) -> None:
        for name in ("reading", "inspected", "at_start"):
            flags = self.feature(beliefs, name)
            is_flag = np.minimum(flags, 1 - flags) <= OBSERVATION_TOLERANCE
            self._require(np.asarray(is_flag.all(axis=1)), name, "should be 0 or 1")
        ones = (self.feature(beliefs, "reading") > 0.5).sum(axis=1)
        self._require(ones == 1, "reading", "should hold exactly one 1")

    def _check_joint(self, beliefs: Observations) -> None:
        joint, tolerance = self.feature(beliefs, "joint"), self._sum_tolerance
        marginals = joint @ self._level_indicators
        total = marginals[:, : self._dynamics.levels].sum(axis=1)  # over the first panel's levels
        self._require(np.abs(total - 1) <= tolerance, "joint", "should sum to 1")
        agree = np.abs(marginals - self.feature(beliefs, "marginals")) <= tolerance
        fault = "should be each panel's chances under joint"
        self._require(np.asarray(agree.all(axis=1)), "marginals", fault)

        at_start = self.feature(beliefs, "at_start")[:, 0] > 0.5
        as_at_reset = (joint[:, -1] >= 1 - tolerance) & ~self.inspected(beliefs)
        fault = "should be 0 unless all panels are new and inspected is 0"
        self._require(as_at_reset | ~at_start, "at_start", fault)

    def _require(self, possible: Bools, name: str, fault: str) -> None:
        first, last = self._columns[name].start, self._columns[name].stop - 1
        entries = f"entry {first}" if first == last else f"entries {first} to {last}"
        require_possible(possible, f"{entries} ({name}) {fault}")

    @cached_property
    def _level_indicators(self) -> Observations:
        """(states, panels * levels): 1 where the joint state has that panel at that level."""
        dynamics = self._dynamics
        one_hot = np.eye(dynamics.levels, dtype=np.float32)
        return one_hot[dynamics.state_levels].reshape(dynamics.states, -1)
