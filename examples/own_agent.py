"""Score an agent of your own. From this folder, the command line takes it too:

maintenv evaluate SignalSite --agent own_agent:VisitAtTen
"""

import gymnasium as gym
import numpy as np

from maintenv.evaluation import evaluate


class VisitAtTen:
    """Visits with three spares on red, or ten periods after the last green."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        red, counter = observation[..., 2] == 1, np.rint(observation[..., 3] * 10)
        return np.where(red | (counter >= 10), 3, 0), state


def main():
    return evaluate(VisitAtTen(), gym.make("maintenv/SignalSite-v0"), episodes=1000, seed=0)


if __name__ == "__main__":
    result = main()
    print(f"relative gap {result.relative_gap:.4f}")
    print(f"gap {result.gap:.3f} with standard error {result.gap_stderr:.3f}")
    for mistake in result.mistakes:
        print(
            f"{mistake.cost:.4f}  {mistake.situation}: {mistake.action}, not {mistake.best_action}"
        )
