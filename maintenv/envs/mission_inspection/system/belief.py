"""The belief over joint states before the mission, and each scenario's fit set."""

from collections.abc import Sequence

import numpy as np

from ....core import Bools, Floats, InputError, brief, transition_matrix, unknown_name
from .description import Mission, Reading, Scenario
from .hierarchy import Site

_ROUNDING = 1e-12  # so that a sure success meets a target of 1


def _evolve(joint: Floats, sites: Sequence[Site], duration: float, *, forward: bool) -> Floats:
    """Let the components degrade for `duration`. They are independent, so each takes its turn.

    Forward, `joint` is a distribution over the joint states, and the result is the later one.
    Otherwise it is a function of the later joint state, and the result is its mean from each start.
    """
    for site in sites:
        if site.rates is not None and site.axis is not None:
            matrix = transition_matrix(site.rates, duration)
            moved = np.tensordot(matrix.T if forward else matrix, joint, (1, site.axis))
            joint = np.moveaxis(moved, 0, site.axis)
    return joint


def belief_after(sites: Sequence[Site], history: Sequence[Mission], elapsed: float) -> Floats:
    """The chance of each joint state, after the earlier missions and then the last one.

    Raises:
        InputError: If a reading of the history names nothing, or cannot occur.
    """
    belief = _belief_at_time_zero(sites)
    for index, mission in enumerate(history):
        belief = _evolve(belief, sites, mission.duration, forward=True)
        for position, reading in enumerate(mission.readings):
            place = f"history[{index}].readings[{position}]"
            belief = belief * _likelihood(sites, reading, place)
            if not belief.any():
                raise InputError(
                    f"{place}: the history has probability zero, since {brief(reading.site)} "
                    f"cannot read {reading.state} after what came before"
                )
            belief = belief / belief.sum()
    belief = _evolve(belief, sites, elapsed, forward=True)
    return np.asarray(belief / belief.sum())


def _belief_at_time_zero(sites: Sequence[Site]) -> Floats:
    """The components start independently, each from its own distribution."""
    belief = np.ones(sites[0].state.shape)
    for site in sites:
        if site.initial is not None:
            belief = belief * site.initial[site.state]
    return belief


def _likelihood(sites: Sequence[Site], reading: Reading, place: str) -> Floats:
    """The chance of the reading in each joint state."""
    site = sites[site_index(sites, reading.site, place)]
    check_technique(site, reading.technique, place)
    if reading.state > site.size:
        raise InputError(
            f"{place}: {brief(site.name)} has states 1 to {site.size} (got {reading.state})"
        )
    return np.asarray(site.matrices[reading.technique - 1][site.state, reading.state - 1])


def site_index(sites: Sequence[Site], name: str, place: str) -> int:
    names = [site.name for site in sites]
    if name not in names:
        raise InputError(f"{place}: {unknown_name('site', name, names)}")
    return names.index(name)


def check_technique(site: Site, technique: int, place: str) -> None:
    if technique > len(site.costs):
        raise InputError(
            f"{place}: {brief(site.name)} has no technique {technique} (it has {len(site.costs)})"
        )


def fit_set(sites: Sequence[Site], scenario: Scenario, target: float) -> Bools:
    """The joint states from which the mission succeeds with at least the target's chance."""
    acceptable = np.asarray(sites[0].state >= scenario.threshold - 1, np.float64)
    success = _evolve(acceptable, sites, scenario.duration, forward=False)
    return np.asarray(success >= target * (1 - _ROUNDING))
