"""A problem with joint actions from outside the package: five ageing parts, and one fitter.

`parts` says what the team shares, so the problem can be trained and viewed in PettingZoo.
"""

from typing import NamedTuple

import numpy as np

import maintenv
from maintenv import core
from maintenv.core.sampling import uniform
from maintenv.evaluation import evaluate
from maintenv.training import train

PARTS, LIFE = 5, 20


class ShopParams(core.Params):
    fitters: core.Whole = core.parameter(1, "Replacements that a day has room for", ge=0)


class Model(NamedTuple):
    fitters: int


class State(NamedTuple):
    ages: np.ndarray
    costs: np.ndarray
    served: np.ndarray


@core.jitable
def reset(model, state, rng):
    for part in range(PARTS):
        state.ages[part], state.costs[part], state.served[part] = 0, 0.0, False


@core.jitable
def step(model, state, rng, action, outcome):
    free = model.fitters
    for part in range(PARTS):
        served = action[part] == 1 and free > 0
        fails = not served and uniform(rng) < (state.ages[part] / LIFE) ** 2
        free -= served
        state.served[part], state.costs[part] = served, 10.0 * served + 100.0 * fails
        state.ages[part] = 0 if served or fails else state.ages[part] + 1
        outcome.reward -= state.costs[part]
    outcome.duration = 1.0


@core.jitable
def observe_ages(model, state, observation):
    for part in range(len(observation)):
        observation[part] = state.ages[part] / LIFE


class Shop(core.Problem):
    params_type = ShopParams
    kernel = core.Kernel(
        core.outcome_record(), reset, step, *[observe_ages] * 3, reports=("costs", "served")
    )
    objective = core.Objective("discounted", discount=0.9, time_unit="day")
    action_names, action_shape = ("run", "replace"), (PARTS,)
    belief_features = raw_features = (core.Feature("age", PARTS),)
    hidden_features = ()
    situation_axes = (core.Axis("", ("",)),) * 3

    def parts(self, observation):
        own_entries = np.arange(PARTS)[:, None]
        fitters = self.params.fitters
        return core.Parts("part", own_entries, 2, limit=fitters, costs="costs", served="served")

    def build_model(self):
        return Model(self.params.fitters)

    def allocate(self, lanes):
        return State(*(np.zeros((lanes, PARTS), kind) for kind in (np.int64, float, bool)))

    def situations(self, beliefs):
        return (np.zeros((len(beliefs), PARTS), np.int64),) * 3

    def scene(self, state):
        return core.Scene("Five parts", tuple(core.Gauge("age", a, a, LIFE) for a in state.ages))


class ShopEnv(core.MaintenanceEnv):
    problem_type = Shop


class ShopVectorEnv(core.MaintenanceVectorEnv):
    problem_type = Shop


ID = "example/Shop-v0"
maintenv.register(
    ID,
    env=f"{__name__}:ShopEnv",
    vector_env=f"{__name__}:ShopVectorEnv",
    summary="Five ageing parts that share a fitter",
    max_episode_steps=100,
)


def main(steps=100_000):
    agents = {"idle": lambda ages: np.zeros(PARTS, int), "dqn": train(ID, "dqn", steps=steps)}
    return {name: evaluate(each, ID, 100, planner=False).value for name, each in agents.items()}


if __name__ == "__main__":
    print(maintenv.parallel_env(ID).possible_agents, main())
