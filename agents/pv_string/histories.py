"""Follow a policy through the likely histories of readings, from one intervention to the next."""

from dataclasses import dataclass

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.pv_string import INSPECT, RUN, PVString

from ..base import Agent

RARE = 1e-4
_MOST_RUNS = 4
_COMMON = 0.03  # a start that fewer of the first cycles lead to is not shown
_MOST_STEPS = 400
_MOST_HISTORIES = 400  # at each step
_BATCH_ENTRIES = 200_000


@dataclass(frozen=True)
class Run:
    """- `shares`: (steps, readings, 3), the chance of running, inspecting or maintaining all there.
    - `inspected`: (joint states,), the chance that the run ends by inspecting that state.
    - `weight`: how often the first cycle leads to this start; 1 for the first cycle itself.
    """

    label: str
    weight: float
    shares: Floats
    inspected: Floats


def likely_runs(agent: Agent) -> list[Run]:
    """The run from all-new, then those from the commonest starts that its maintenance leaves."""
    dynamics = agent.problem.dynamics
    one_hot = np.eye(dynamics.levels)
    all_new = one_hot[[-1] * dynamics.panels]
    runs = [_follow(agent, all_new, 1.0)]
    if not dynamics.inspection_reveals:
        return runs
    found = runs[0].inspected
    states = np.argsort(-found, kind="stable")[: min((found > 0).sum(), _MOST_HISTORIES)]
    weights: dict[bytes, float] = {}
    for state, action in zip(states, choices_after_inspection(agent, states), strict=True):
        laws = dynamics.repairs_of(action)[np.arange(dynamics.panels), dynamics.state_levels[state]]
        weights[laws.tobytes()] = weights.get(laws.tobytes(), 0.0) + found[state]
    weights.pop(all_new.tobytes(), None)
    for start in sorted(weights, key=lambda start: -weights[start])[: _MOST_RUNS - 1]:
        if weights[start] >= _COMMON:
            runs.append(_follow(agent, np.frombuffer(start).reshape(all_new.shape), weights[start]))
    return runs


def choices_after_inspection(agent: Agent, states: Ints) -> Ints:
    """The action just after an inspection has shown each of the joint `states`."""
    problem = agent.problem
    size = problem.dynamics.states
    actions = np.zeros(len(states), np.int64)
    batch = max(1, _BATCH_ENTRIES // size)
    for first in range(0, len(states), batch):
        joint = states[first : first + batch, None] == np.arange(size)
        actions[first : first + batch] = agent.act(problem.encode(joint.astype(float), True))
    return actions


def _follow(agent: Agent, panel_laws: Floats, weight: float) -> Run:
    problem: PVString = agent.problem
    dynamics = problem.dynamics
    reads = dynamics.readings == np.arange(dynamics.levels)[:, None]
    masses = panel_laws[np.arange(dynamics.panels), dynamics.state_levels].prod(axis=1)[None]
    most = min(_MOST_HISTORIES, max(_BATCH_ENTRIES // dynamics.states, dynamics.levels))
    shares, inspected = [], np.zeros(dynamics.states)
    while len(masses) and len(shares) < _MOST_STEPS:
        masses = dynamics.advance(dynamics.transitions, masses)
        chances = (masses @ reads.T).ravel()
        kept = np.argsort(-chances, kind="stable")[: min((chances >= RARE).sum(), most)]
        if len(kept) == 0:
            break
        histories, readings = np.divmod(kept, dynamics.levels)
        masses, chances = masses[histories] * reads[readings], chances[kept]
        actions = agent.act(problem.encode(masses / chances[:, None], False))
        shares.append(np.zeros((dynamics.levels, 3)))
        np.add.at(shares[-1], (readings, np.minimum(actions, INSPECT + 1)), chances)
        inspected += masses[actions == INSPECT].sum(axis=0)
        masses = masses[actions == RUN]
    expected = panel_laws @ np.arange(dynamics.levels)
    sure = panel_laws.max(axis=1) == 1
    label = ", ".join(
        f"{level:.0f}" if known else f"about {level:.1f}"
        for level, known in zip(expected, sure, strict=True)
    )
    return Run(label, weight, np.array(shares), inspected)
