"""An online planner that is given nothing but the Simulator: python particle_planner.py

At each decision it draws particles from the belief, tries every action on them, and then lets them
run on for a few steps with no work. It takes the action that earned most.
"""

import sys

import gymnasium as gym
import numpy as np

import maintenv
from maintenv.evaluation import evaluate


class RolloutPlanner:
    def __init__(self, model, actions, particles=400, depth=3):
        self.model, self.actions = model, actions
        self.particles, self.depth = particles, depth

    def value_of(self, states, action):
        totals, weights = np.zeros(len(states)), np.ones(len(states))
        for ahead in range(self.depth):
            # Under one seed every action meets the same wear, so their difference has less noise.
            step = self.model.step(states, action if ahead == 0 else 0, seed=1)
            totals += weights * step.rewards
            weights *= self.model.objective.discount**step.durations
            states = step.states
        return totals.mean()

    def __call__(self, belief):
        states = self.model.draw(belief, self.particles, seed=0)
        return int(np.argmax([self.value_of(states, action) for action in range(self.actions)]))


def main(episodes=20):
    env = gym.make("maintenv/KOutOfN-v0", components=2, k=1)
    planner = RolloutPlanner(maintenv.Simulator(env), env.action_space.n)
    result = evaluate(planner, env, episodes)
    print(f"relative gap {result.relative_gap:.3f}, gap share {result.gap_share:.1%}")
    return result


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
