"""Follow a policy through the likely histories of readings, from one intervention to the next."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from maintenv.core import Floats, Ints, Observations
from maintenv.envs.pv_string import INSPECT, RUN, PVString

_RARE = 1e-4  # a run that is this unlikely to be going on is followed no further
_NEGLIGIBLE = 1e-7  # likewise, for one reading at one step
_MOST_RUNS = 4
_COMMON = 0.03  # a start that fewer of the first cycles lead to is not shown
_MOST_STEPS = 400
_MOST_HISTORIES = 60  # for each step and reading
_MOST_FINDINGS = 125
_BATCH_ENTRIES = 200_000


class Policy(Protocol):
    problem: PVString

    def decide(self, beliefs: Observations) -> Ints: ...


@dataclass(frozen=True)
class Run:
    """What happens between a start and the next intervention.

    - `shares`: (steps, readings, 3), the chance of running, inspecting or maintaining all there.
    - `inspected`: (joint states,), the chance that the run ends by inspecting that state.
    - `weight`: how often the first cycle leads to this start; 1 for the first cycle itself.
    """

    label: str
    weight: float
    shares: Floats
    inspected: Floats


def likely_runs(agent: Policy) -> list[Run]:
    """The run from all-new, then those from the commonest starts that its maintenance leaves."""
    dynamics = agent.problem.dynamics
    all_new = np.eye(dynamics.levels)[dynamics.state_levels[-1]]
    runs = [_follow(agent, all_new, 1.0)]
    if not dynamics.inspection_reveals:
        return runs
    chances = _next_starts(agent, runs[0].inspected)
    chances.pop(all_new.tobytes(), None)
    for start in sorted(chances, key=lambda start: -chances[start])[: _MOST_RUNS - 1]:
        if chances[start] >= _COMMON:
            runs.append(_follow(agent, np.frombuffer(start).reshape(all_new.shape), chances[start]))
    return runs


def _next_starts(agent: Policy, found: Floats) -> dict[bytes, float]:
    """The chance of each start, given the chance that an inspection has `found` each joint state.

    A start is each panel's chance of each level, as the bytes of a (panels, levels) array.
    """
    dynamics = agent.problem.dynamics
    likeliest = np.argsort(-found, kind="stable")[: min((found > 0).sum(), _MOST_FINDINGS)]
    chances: dict[bytes, float] = {}
    for state, action in zip(likeliest, choices_after_inspection(agent, likeliest), strict=True):
        laws = dynamics.repairs_of(action)[np.arange(dynamics.panels), dynamics.state_levels[state]]
        chances[laws.tobytes()] = chances.get(laws.tobytes(), 0.0) + found[state]
    return chances


def choices_after_inspection(agent: Policy, states: Ints) -> Ints:
    """The action just after an inspection has shown each of the joint `states`."""
    problem = agent.problem
    size = problem.dynamics.states
    actions = np.zeros(len(states), np.int64)
    batch = max(1, _BATCH_ENTRIES // size)
    for first in range(0, len(states), batch):
        joint = states[first : first + batch, None] == np.arange(size)
        actions[first : first + batch] = agent.decide(problem.encode(joint.astype(float), True))
    return actions


def _follow(agent: Policy, panel_laws: Floats, weight: float) -> Run:
    """The run that starts with the (panels, levels) chances `panel_laws`."""
    problem = agent.problem
    dynamics = problem.dynamics
    gives_reading = dynamics.readings == np.arange(dynamics.levels)[:, None]  # (readings, states)
    affordable = _BATCH_ENTRIES // dynamics.states // dynamics.levels
    most_histories = min(_MOST_HISTORIES, max(affordable, 2))
    # (histories, joint states): the chance of each history that still runs, and of its state
    masses = panel_laws[np.arange(dynamics.panels), dynamics.state_levels].prod(axis=1)[None]
    shares: list[Floats] = []
    inspected = np.zeros(dynamics.states)
    while masses.sum() > _RARE and len(shares) < _MOST_STEPS:
        worn = dynamics.advance(dynamics.transitions, masses)
        masses = np.vstack([_thinned(worn * states, most_histories) for states in gives_reading])
        chances, readings = masses.sum(axis=1), dynamics.readings[masses.argmax(axis=1)]
        actions = agent.decide(problem.encode(masses / chances[:, None], False))
        choices = np.minimum(actions, INSPECT + 1)  # run, inspect or maintain all
        shares.append(np.zeros((dynamics.levels, 3)))
        np.add.at(shares[-1], (readings, choices), chances)
        inspected += masses[actions == INSPECT].sum(axis=0)
        masses = masses[actions == RUN]
    return Run(_label(panel_laws), weight, np.array(shares), inspected)


def _label(panel_laws: Floats) -> str:
    """The panels' levels in words, such as "4, about 3.7"."""
    expected = panel_laws @ np.arange(panel_laws.shape[1])
    sure = panel_laws.max(axis=1) == 1
    return ", ".join(
        f"{level:.0f}" if known else f"about {level:.1f}"
        for level, known in zip(expected, sure, strict=True)
    )


def _thinned(masses: Floats, most: int) -> Floats:
    """At most `most` of the histories in `masses`, drawn evenly so that they keep the total."""
    chances: Floats = masses.sum(axis=1)
    total = chances.sum()
    if total < _NEGLIGIBLE:
        return masses[:0]
    likely = chances > _RARE * total
    if likely.sum() <= most:
        return masses.compress(likely, axis=0)
    # Lay the histories end to end, and count how many of `most` evenly spaced points hit each.
    draws = np.diff(np.floor(most * chances.cumsum() / total + 0.5), prepend=0)
    kept = draws > 0
    thinned: Floats = masses[kept] * (draws[kept] * total / most / chances[kept])[:, None]
    return thinned
