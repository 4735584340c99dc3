"""The string in Cassandra's .pomdp format, for other solvers."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from maintenv.core import InputError
from maintenv.envs.pv_string import INSPECT, RUN, Dynamics, PVString

from ..pomdp import cassandra_lines
from .solver.string_pomdp import StringPomdp, entries

MAX_EXPORTED_PROBABILITIES = 5_000_000
_LARGEST_SCALE = 2.0


def export(problem: PVString) -> Iterable[str]:
    """The file's lines. Its optimal value at the start is the string's."""
    dynamics = problem.dynamics
    _check_size(dynamics)
    string = StringPomdp(dynamics)
    levels = ["-".join(map(str, state)) for state in dynamics.state_levels]
    states = [f"{phase}_{each}" for phase in ("running", "inspected") for each in levels]
    actions = [name.replace(" ", "_").replace("+", "-") for name in problem.action_names]
    observations = [
        f"reading_{reading}" + (f"_report_{levels[report]}" if report >= 0 else "")
        for reading, report in zip(string.readings, string.reports, strict=True)
    ]
    scale = _inspected_scale(dynamics)
    scales = np.repeat([1.0, scale], dynamics.states)
    header = [
        f"# maintenv's PV string with {dynamics.panels} panels. Level 0 is failed.",
        "# An action that is not allowed acts as run. The state end takes up unequal discounts.",
        f"# Rewards and values in the inspected states are multiplied by {scale!r}.",
    ]
    return itertools.chain(
        header, cassandra_lines(string.pomdp, states, actions, observations, scales)
    )


def _inspected_scale(dynamics: Dynamics) -> float:
    """Shares the discount evenly between an inspection and the run that must follow it."""
    days = max(dynamics.durations[RUN] - dynamics.durations[INSPECT], 0.0)
    exponent = -math.log(dynamics.params.discount) * days / 2
    return math.exp(min(exponent, math.log(_LARGEST_SCALE)))


def _check_size(dynamics: Dynamics) -> None:
    repaired = dynamics.repairs @ dynamics.transitions
    pairs = zip(dynamics.transitions, repaired, strict=True)
    after_inspection = math.prod(entries([left]) + entries([new]) for left, new in pairs)
    running = len(dynamics.costs) * entries(dynamics.transitions) + entries(repaired)
    size = after_inspection + running + entries(dynamics.confusions)
    if size > MAX_EXPORTED_PROBABILITIES:
        raise InputError(
            f"panels: the limit for export is {MAX_EXPORTED_PROBABILITIES} probabilities, but "
            f"{dynamics.panels} panels of {dynamics.levels} levels need about {size}"
        )
