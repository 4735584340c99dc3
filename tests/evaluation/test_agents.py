"""One rule whose gap is known exactly, in every form in which a user may bring an agent."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from maintenv import InputError
from maintenv.agents import default_planner, make_agent
from maintenv.evaluation import compare, evaluate

SITE = "maintenv/SignalSite-v0"
STRING = "maintenv/PVString-v0"
RED = 2  # its entry in an observation
EPISODES = 40


def all_spares_on_red(observation):
    return 4 if observation[RED] else 0


class OneAtATime:
    def predict(self, observation):
        return 4 if observation[RED] else 0


class InBatches:
    def predict(self, observations):
        return 4 * observations[:, RED].astype(int)


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.scores = torch.nn.Linear(4, 5, dtype=torch.float64)
        self.dropout = torch.nn.Dropout(0.9)
        with torch.no_grad():
            self.scores.weight.zero_()[4, RED] = 2
            self.scores.bias.zero_()[0] = 1

    def forward(self, observations):
        return self.dropout(self.scores(observations))


@pytest.mark.parametrize("agent", [all_spares_on_red, OneAtATime(), InBatches(), Network()])
def test_every_form_of_a_rule_gets_its_exact_gap(agent):
    rule = make_agent("h6", SITE)
    exact_gap = default_planner(SITE).value - rule.computed_value()
    result = evaluate(agent, SITE, EPISODES)
    assert abs(result.gap - exact_gap) < 4 * result.gap_stderr < 0.3 * exact_gap
    assert result.value == evaluate(rule, SITE, EPISODES).value


def test_a_module_is_left_in_training_mode():
    network = Network()
    evaluate(network, SITE, 2)
    assert network.dropout.training


def test_a_modules_masked_outputs_are_passed_over():
    class LargestLast(torch.nn.Module):
        def forward(self, observations):
            return torch.arange(choices).float().expand(len(observations), -1)

    def last_allowed(observation, action_masks):
        return int(np.flatnonzero(action_masks)[-1])

    choices = int(gym.make(STRING).action_space.n)
    assert evaluate(LargestLast(), STRING, 2).value == evaluate(last_allowed, STRING, 2).value < 0


@pytest.mark.parametrize(
    ("module", "message"),
    [(torch.nn.Linear(4, 3), r"shape \(2, 5\) \(got shape \(2, 3\)\)"), (Network(), "no NaN")],
)
def test_a_modules_wrong_outputs_are_refused(module, message):
    if isinstance(module, Network):
        module.scores.bias.data[1] = torch.nan
    with pytest.raises(InputError, match=f"at step 1 .*{message}"):
        evaluate(module, SITE, 2)


def test_an_agent_with_its_own_memory_plays_one_episode_after_another():
    class CountsPeriods:
        """The optimal policy, from raw signals."""

        def reset(self):
            self.counter = 0

        def __call__(self, signal):
            self.counter = 0 if signal[0] else self.counter + 1
            if signal[RED] and self.counter == 5:
                return 2
            return 3 * bool(signal[RED] or self.counter >= 11)

    assert evaluate(CountsPeriods(), gym.make(SITE, observation="raw"), 10).gap == 0


def test_one_table_holds_several_modes_and_wrappers():
    stacked = gym.wrappers.FrameStackObservation(gym.make(SITE), 2)
    agents = {
        "plain": all_spares_on_red,
        "raw": (all_spares_on_red, gym.make(SITE, observation="raw")),
        "stacked": (lambda frames: all_spares_on_red(frames[-1]), stacked),
    }
    comparison = compare(SITE, agents, episodes=5)
    results = comparison.results
    assert {results[name].gap for name in agents} == {results["h6"].gap}
    assert "FrameStackObservation" in results["stacked"].description
    assert "raw" in results["raw"].description
    assert "has failed" in results["h4"].description
    assert "ships with maintenv" in results["ppo"].description
    assert comparison.table().columns[:2] == ("agent", "relative gap")


def test_a_pair_on_other_parameters_is_refused():
    with pytest.raises(InputError, match="differs from the one being scored in corrective_cost"):
        compare(SITE, [(all_spares_on_red, gym.make(SITE, corrective_cost=900))])
