"""The multi-agent view, and decentralised policies as one agent."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import BaseParallelWrapper, aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import BaseWrapper

import maintenv
from maintenv import InputError
from maintenv.agents import team
from maintenv.evaluation import evaluate

FLEET = ("maintenv/SiteFleet-v0", {"sites": 5, "crews": 1})
SYSTEM = ("maintenv/KOutOfN-v0", {})
PORTFOLIO = ("maintenv/PortfolioHard-v0", {"assets": 5, "budget": 20})
VIEWS = pytest.mark.parametrize(("env_id", "params"), [FLEET, SYSTEM, PORTFOLIO])


def fleet(**more):
    return maintenv.parallel_env(FLEET[0], **FLEET[1], **more)


@VIEWS
@pytest.mark.filterwarnings("ignore:reset ignores the option")
@pytest.mark.parametrize("mode", ["belief", "raw", "state"])
def test_pettingzoos_own_tests_pass(env_id, params, mode):
    def make():
        return maintenv.parallel_env(env_id, observation=mode, **params)

    parallel_api_test(make(), num_cycles=250)
    parallel_seed_test(make)


@VIEWS
def test_the_team_plays_the_single_agents_episode(env_id, params):
    view, whole = maintenv.parallel_env(env_id, **params), gym.make(env_id, **params)
    view.reset(seed=4)
    whole.reset(seed=4)
    generator = np.random.default_rng(0)
    while view.agents:
        choices = generator.integers(3, size=view.num_agents) * (generator.random() < 0.3)
        seen, rewards, _, cut, _ = view.step(dict(zip(view.agents, choices, strict=True)))
        action = choices if whole.action_space.shape else choices @ [1, 3, 9, 27]
        observation, reward, _, truncated, _ = whole.step(action)
        assert (set(rewards.values()), set(cut.values())) == ({reward}, {truncated})
        np.testing.assert_array_equal(view.state(), observation)
        assert sorted(np.concatenate(list(seen.values()))) == sorted(observation)
        assert all(own in view.observation_space(agent) for agent, own in seen.items())
    with pytest.raises(gym.error.ResetNeeded):
        view.step({})


def test_each_agent_sees_its_own_part():
    view = maintenv.parallel_env("KOutOfN")
    view.reset(seed=0)
    seen = view.step({**dict.fromkeys(view.agents, 0), "component_3": 1})[0]
    np.testing.assert_allclose(seen["component_3"], [0.72, 0.28, 0, 0, 0, 0, 0.01], rtol=1e-6)
    view = fleet()
    view.reset(seed=0)
    seen, rewards, _, _, infos = view.step({**dict.fromkeys(view.agents, 0), "site_2": 1})
    assert seen["site_3"][4] == pytest.approx(0.2)
    assert [info["served"] for info in infos.values()] == [False, False, True, False, False]
    assert infos["site_2"]["cost"] == -rewards["site_0"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"site_9": 0}, "unknown agent"),
        ({"site_1": 5}, "site_1: action"),
        ({"site_1": 0.5}, "site_1"),
    ],
)
def test_a_bad_action_names_its_agent(change, message):
    view = fleet()
    view.reset(seed=0)
    with pytest.raises(InputError, match=message):
        view.step(dict.fromkeys(view.agents, 0) | change)
    with pytest.raises(InputError, match="site_0 has none"):
        view.step({"site_1": 0})


def test_a_problem_without_parts_and_a_missing_extra_are_named(monkeypatch):
    with pytest.raises(InputError, match="no parts"):
        maintenv.parallel_env("SignalSite")
    with pytest.raises(InputError, match="no parts"):
        team(asks_late, "SignalSite")
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(InputError, match=r"maintenv\[multiagent\]"):
        maintenv.parallel_env("SiteFleet")


def asks_late(block):
    _, _, red, counter = block[:4]
    return 3 if red or counter > 1.25 else 0


class AsksLateInBatches:
    def predict(self, blocks):
        return 3 * ((blocks[:, 2] == 1) | (blocks[:, 3] > 1.25)), None


class AsksLateModule(torch.nn.Module):
    def forward(self, blocks):
        return torch.eye(5)[AsksLateInBatches().predict(blocks)[0]]


class CountsByItself:
    """The same rule from raw observations, with a memory of its own."""

    def reset(self):
        self.periods = 0

    def __call__(self, block):
        self.periods = 0 if block[0] else self.periods + 1
        return 3 if block[2] or self.periods > 12 else 0


def counts_in_its_state(block, state):
    periods = 0 if block[0] else state + 1
    return 3 if block[2] or periods > 12 else 0, periods


class CountsInBatches:
    def predict(self, blocks, state=None):
        periods = (1 + (0 if state is None else state)) * (blocks[:, 0] == 0)
        return 3 * ((blocks[:, 2] == 1) | (periods > 12)), periods


def score(agent, env):
    result = evaluate(agent, env, episodes=3)
    return result.value, result.gap


def test_every_form_of_a_policy_scores_as_the_centralised_rule_does():
    view = fleet()
    whole = score(lambda seen: list(map(asks_late, seen.reshape(5, -1))), view.env)
    forms = [asks_late, AsksLateInBatches(), AsksLateModule(), asks_late, AsksLateInBatches()]
    for policy in (*forms[:3], dict(zip(view.possible_agents, forms, strict=True))):
        assert score(team(policy, view), view) == whole


def test_each_part_keeps_its_own_memory():
    belief, raw = fleet(), fleet(observation="raw")
    expected = score(team(asks_late, belief), belief)
    for policy in (CountsByItself(), counts_in_its_state, CountsInBatches()):
        assert score(team(policy, raw), raw) == expected


def test_a_dict_gives_each_component_its_own_policy():
    policies = {f"component_{n}": (lambda seen, n=n: n % 3) for n in range(4)}
    observation, _ = gym.make(SYSTEM[0]).reset(seed=0)
    assert team(policies, "KOutOfN").predict(observation)[0] == 0 + 1 * 3 + 2 * 9 + 0 * 27


def test_what_a_team_cannot_be_made_of_is_refused():
    view = fleet()
    for policy, env, message in [
        ({"site_0": asks_late}, view, "none for site_1"),
        ({"stie_0": asks_late}, view, "unknown agent"),
        (7, view, "no predict"),
        (asks_late, BaseParallelWrapper(view), "BaseParallelWrapper"),
    ]:
        with pytest.raises(InputError, match=message):
            team(policy, env)
    with pytest.raises(InputError, match="BaseParallelWrapper"):
        evaluate(team(asks_late, view), BaseParallelWrapper(view))
    with pytest.raises(InputError, match="returned 9"):
        evaluate(team(lambda block: 9, view), view)


def test_a_wrapper_behind_a_round_trip_through_aec_is_named_as_the_cause():
    env = aec_to_parallel(BaseWrapper(parallel_to_aec(maintenv.parallel_env("KOutOfN"))))
    with pytest.raises(InputError, match="would not see through"):
        team(lambda own: 0, env)


def test_max_cycles_is_the_step_limit():
    env = maintenv.parallel_env("KOutOfN", max_cycles=1)
    env.reset(seed=0)
    assert all(env.step(dict.fromkeys(env.agents, 0))[3].values())
