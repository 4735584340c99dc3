"""A decentralised policy for the fleet, played through PettingZoo and then scored."""

import numpy as np

import maintenv
from maintenv.agents import team
from maintenv.evaluation import evaluate


class VisitWhenWorn:
    """Each site asks for a visit from its own block alone. It takes one block or a batch."""

    def predict(self, blocks):
        red, periods, wear_probability = blocks[..., 2], 10 * blocks[..., 3], blocks[..., 4]
        is_due = (red == 1) | (periods * wear_probability > 2.2)
        return np.where(is_due, 4, 0), None


def main(episodes=200):
    policy, env = VisitWhenWorn(), maintenv.parallel_env("maintenv/SiteFleet-v0")
    observations, _ = env.reset(seed=0)
    cost = 0.0
    while env.agents:
        actions = {agent: policy.predict(observations[agent])[0] for agent in env.agents}
        observations, rewards, _, _, _ = env.step(actions)
        cost -= rewards["site_0"]  # every agent gets the whole team's reward
    return cost, evaluate(team(policy, env), env, episodes)


if __name__ == "__main__":
    cost, result = main()
    print(f"one episode cost {cost:.0f}")
    print(f"a period costs {-result.value:.0f}, which is {result.gap:.0f} above the bound")
