"""The string in Cassandra's .pomdp format, in the form that other solvers find easiest."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from maintenv.core import InputError, Ints
from maintenv.envs.pv_string import INSPECT, RUN, Dynamics, PVString

from ..solvers.point_based import Pomdp, cassandra_lines
from .solver.string_pomdp import StringPomdp, entries
from .solver.symmetry import interchangeable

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
    kept, standing_for = np.unique(_stand_ins(dynamics), return_inverse=True)
    seen = np.flatnonzero(string.pomdp.observations[kept].sum(axis=0))
    scale = _inspected_scale(dynamics)
    header = [
        f"# maintenv's PV string with {dynamics.panels} panels. Level 0 is failed.",
        "# An action that is not allowed acts as run. The state end takes up unequal discounts.",
        f"# Rewards and values in the inspected states are multiplied by {scale!r}.",
    ]
    if len(kept) < len(states):
        header.append("# Panels that are alike are numbered anew at each step, from the worst up.")
    lines = cassandra_lines(
        _merged(string.pomdp, kept, standing_for, seen),
        [states[state] for state in kept],
        actions,
        [observations[observation] for observation in seen],
        np.repeat([1.0, scale], dynamics.states)[kept],
    )
    return itertools.chain(header, lines)


def _stand_ins(dynamics: Dynamics) -> Ints:
    """For each state of the POMDP, the one in which alike panels have their levels in order.

    Only an inspection tells such panels apart, and a perfect one shows their order. So the order
    makes no difference to the optimum. An imperfect one leaves each state to stand for itself.
    """
    levels = dynamics.state_levels.copy()
    if dynamics.params.inspection_error is None:
        for panels in interchangeable(dynamics):
            levels[:, panels] = np.sort(levels[:, panels], axis=1)
    running: Ints = levels @ np.array(dynamics.strides)
    return np.append(running, running + dynamics.states)


def _merged(pomdp: Pomdp, kept: Ints, standing_for: Ints, seen: Ints) -> Pomdp:
    """`pomdp` on the `kept` states and the `seen` observations. State s is `standing_for[s]`."""
    membership = sparse.eye_array(len(kept), format="csr")[standing_for]
    return Pomdp(
        effects=tuple(effect[kept] for effect in pomdp.effects),
        evolution=pomdp.evolution @ membership,
        observations=pomdp.observations[kept][:, seen],
        rewards=pomdp.rewards[kept],
        discounts=pomdp.discounts,
        allowed=pomdp.allowed[kept],
        start=pomdp.start @ membership,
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
