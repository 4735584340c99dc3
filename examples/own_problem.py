"""A problem from outside the package: when to replace a part whose risk grows with age.

Importing this module registers it. From this folder, every command then takes it:

maintenv compare own_problem:AgeingPart
"""

from typing import NamedTuple

import numpy as np

import maintenv
from maintenv import core
from maintenv.agents import Planner, Toolkit
from maintenv.core.sampling import uniform
from maintenv.evaluation import compare

STATUS = core.record(age=np.int64)


class PartParams(core.Params):
    life: core.Whole = core.parameter(20, "Age of certain failure", unit="days", ge=2, le=100)
    replacement_cost: core.Money = core.parameter(10, "A planned replacement", unit="money")
    failure_cost: core.Money = core.parameter(100, "A failure", unit="money")


class Model(NamedTuple):
    life: int
    replacement_cost: float
    failure_cost: float


class State(NamedTuple):
    status: core.Record


@core.jitable
def failure_chance(model, age):
    return (age / model.life) ** 2


@core.jitable
def reset(model, state, rng):
    state.status.age = 0


@core.jitable
def step(model, state, rng, replace, outcome):
    fails = not replace and uniform(rng) < failure_chance(model, state.status.age)
    outcome.reward = -model.replacement_cost * replace - model.failure_cost * fails
    outcome.duration = 1.0
    outcome.renewed = replace or fails
    state.status.age = 0 if outcome.renewed else state.status.age + 1


@core.jitable
def observe_age(model, state, observation):
    observation[0] = state.status.age / model.life


class AgeingPart(core.Problem):
    params_type = PartParams
    kernel = core.Kernel(core.outcome_record(), reset, step, observe_age, observe_age, observe_age)
    toolkit = f"{__name__}:TOOLKIT"
    objective = core.Objective("average", time_unit="day")
    action_names = ("run", "replace")
    belief_features = raw_features = hidden_features = (core.Feature("age"),)

    def build_model(self):
        return Model(**dict(self.params))

    def allocate(self, lanes):
        return State(np.zeros(lanes, STATUS))

    def ages(self, beliefs):
        return np.rint(beliefs[:, 0] * self.params.life).astype(np.int64)

    @property
    def situation_axes(self):
        ages = core.Axis("age (days)", tuple(map(str, range(self.params.life + 1))))
        return core.Axis("", ("",)), core.Axis("", ("",)), ages

    def situations(self, beliefs):
        ages = self.ages(beliefs)
        return 0 * ages, 0 * ages, ages

    def scene(self, state):
        age = int(state.status.age)
        return core.Scene("An ageing part", (core.Gauge("age (days)", age, age, self.params.life),))


class PartEnv(core.MaintenanceEnv):
    problem_type = AgeingPart


class PartVectorEnv(core.MaintenanceVectorEnv):
    problem_type = AgeingPart


class RenewalPlanner(Planner):
    """Tries every replacement age: a cycle's expected reward over its expected length."""

    def __init__(self, problem):
        model = problem.model
        chances = failure_chance(model, np.arange(model.life + 1))
        reached = np.cumprod(np.append(1, 1 - chances))
        costs = model.replacement_cost * reached + model.failure_cost * (1 - reached)
        self.rates = -costs / np.cumsum(reached)
        best = self.rates.max()
        super().__init__(problem, best, best, best, certified=True)
        # Values relative to a new part, backwards from the age of certain failure.
        self.table, later = np.full((len(chances), 2), -model.replacement_cost - best), 0.0
        for age in reversed(range(len(chances))):
            self.table[age, 0] = (
                (1 - chances[age]) * later - chances[age] * model.failure_cost - best
            )
            later = self.table[age].max()

    def action_values(self, beliefs):
        return self.table[self.problem.ages(beliefs)]

    def tables(self):
        return [core.Table("Policy", ("replace at age",), [(int(self.rates.argmax()),)])]

    def plot(self, figure):
        axes = figure.subplots()
        axes.plot(self.rates)
        axes.set(xlabel="replacement age (days)", ylabel="reward (money per day)")


TOOLKIT = Toolkit(methods={"renewal": RenewalPlanner})

maintenv.register(
    "example/AgeingPart-v0",
    env=f"{__name__}:PartEnv",
    vector_env=f"{__name__}:PartVectorEnv",
    summary="When to replace a part whose risk grows with age",
    max_episode_steps=200,
)


def main():
    return compare("example/AgeingPart-v0")


if __name__ == "__main__":
    for name, result in main().results.items():
        print(f"{name}: value {result.value:.3f}, gap {result.gap:.3f}")
