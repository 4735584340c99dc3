"""Behind any wrappers, a rule earns what it earns on the bare problem, episode for episode."""

import copy
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

from maintenv import InputError
from maintenv.agents import make_agent, solve
from maintenv.envs.signal_site import SignalSiteEnv
from maintenv.evaluation import evaluate
from maintenv.training import as_sb3

SITE = "maintenv/SignalSite-v0"
STRING = "maintenv/PVString-v0"
RED = 2  # its entry in an observation
EPISODES = 7


def site():
    return gym.make(SITE)


def sites(mode="NextStep"):
    return gym.make_vec(SITE, 3, autoreset_mode=mode)


def all_spares_on_red(observation):
    return 4 if observation[RED] else 0


def reversed_actions(env):
    last = int(env.action_space.n) - 1
    return wrappers.TransformAction(env, lambda action: last - action, env.action_space)


class Changes(gym.ObservationWrapper):
    """Shows only the change since the last step, so it has a state of its own."""

    def reset(self, **keywords):
        self.last = 0
        return super().reset(**keywords)

    def observation(self, observation):
        change, self.last = observation - self.last, observation
        return change


class Monitor(gym.ObservationWrapper):
    """A user's own, which shares its name with a harmless wrapper."""

    def observation(self, observation):
        return observation[::-1]


class ReadsBatches:
    def predict(self, frames):
        return 4 * frames[:, -1, RED].astype(int)


CASES = {
    "frames": (
        lambda: wrappers.FrameStackObservation(site(), 3),
        lambda frames: all_spares_on_red(frames[-1]),
    ),
    "frames in batches": (lambda: wrappers.FrameStackObservation(site(), 3), ReadsBatches()),
    "remapped": (lambda: reversed_actions(site()), lambda seen: 4 - all_spares_on_red(seen)),
    "scaled": (lambda: wrappers.TransformReward(site(), lambda r: r / 100), all_spares_on_red),
    "normalised rewards": (lambda: wrappers.NormalizeReward(site()), all_spares_on_red),
    "stateful": (lambda: Changes(site()), lambda change: 4 * int(change[RED] > 0)),
    "own Monitor": (lambda: Monitor(site()), lambda seen: all_spares_on_red(seen[::-1])),
    "short limit": (
        lambda: Monitor(gym.make(SITE, max_episode_steps=3)),
        lambda seen: all_spares_on_red(seen[::-1]),
    ),
    **{
        f"vector, {mode}": (
            lambda mode=mode: wrappers.vector.TransformObservation(sites(mode), np.negative),
            lambda seen: all_spares_on_red(-seen),
        )
        for mode in ("NextStep", "Disabled")
    },
    "sync": (
        lambda: gym.make_vec(SITE, 2, "sync", wrappers=[reversed_actions]),
        lambda seen: 4 - all_spares_on_red(seen),
    ),
    "SB3": (
        lambda: VecFrameStack(DummyVecEnv([site, site]), 2),
        lambda frames: all_spares_on_red(frames[4:]),
    ),
    "as_sb3": (
        lambda: VecFrameStack(as_sb3(sites()), 2),
        lambda frames: all_spares_on_red(frames[4:]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_rule_behind_wrappers_gets_its_own_gap(case):
    make_env, agent = CASES[case]
    wrapped, bare = evaluate(agent, make_env(), EPISODES), evaluate("h6", SITE, EPISODES)
    assert (wrapped.value, wrapped.gap, wrapped.gap_method) == (bare.value, bare.gap, "decisions")


@pytest.mark.parametrize(
    "env_id", [STRING, "maintenv/MachiningCenter-v0", "maintenv/MissionInspectionHard-v0"]
)
def test_other_objectives_behind_frames_and_remapped_actions(env_id):
    env = reversed_actions(wrappers.FrameStackObservation(gym.make(env_id), 2))
    rule, last = make_agent("ppo", env_id), int(env.action_space.n) - 1

    class Wrapped:
        def predict(self, frames):
            return last - rule.predict(frames[:, -1])[0]

    assert evaluate(Wrapped(), env, 3).value == pytest.approx(evaluate(rule, env_id, 3).value)


def test_masks_follow_remapped_actions():
    def first_allowed(observation, action_masks):
        return int(action_masks.argmax())

    def last_allowed(observation, action_masks):
        return int(np.flatnonzero(action_masks)[-1])

    remapped = evaluate(first_allowed, reversed_actions(gym.make(STRING)), 1)
    assert remapped.value == evaluate(last_allowed, STRING, 1).value


def test_statistics_are_frozen_and_the_env_is_left_as_it_was():
    env = wrappers.NormalizeObservation(site())
    env.reset(seed=0)
    for _ in range(200):
        env.step(0)
    twin, seen = copy.deepcopy(env), set()

    def on_red(observation):
        seen.add(float(observation[RED]))
        return 4 * int(observation[RED] > 0)

    assert evaluate(on_red, env, EPISODES).value == evaluate("h6", SITE, EPISODES).value
    assert len(seen) == 2
    for _ in range(30):
        assert np.array_equal(env.step(0)[0], twin.step(0)[0])


def test_an_agent_that_is_shown_rewards_is_scored_by_values():
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            observation[3] = reward
            return observation, reward, *rest

    assert evaluate(all_spares_on_red, ShowsReward(site()), 3).gap_method == "values"


class RepeatsActions(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class EndsOnRed(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, bool(observation[RED]), truncated, info


class WarmsUp(gym.Wrapper):
    def reset(self, **keywords):
        _, info = self.env.reset(**keywords)
        return self.env.step(0)[0], info


class HoldsALock(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


@pytest.mark.parametrize("wrapper", [RepeatsActions, EndsOnRed, WarmsUp, HoldsALock])
def test_a_wrapper_that_cannot_be_scored_is_refused_by_name(wrapper):
    env = wrappers.TransformObservation(wrapper(site()), np.copy, None)
    with pytest.raises(InputError, match=f"^env: {wrapper.__name__} "):
        evaluate(all_spares_on_red, env, 3)


def test_sub_envs_that_differ_are_refused():
    envs = gym.vector.SyncVectorEnv([site, lambda: gym.make(SITE, corrective_cost=5000)])
    for work in (solve, lambda envs: evaluate("h1", envs)):
        with pytest.raises(InputError, match="differ in corrective_cost"):
            work(envs)


def test_a_subclass_that_overrides_step_is_not_passed_over_in_silence():
    class NeverVisits(SignalSiteEnv):
        def step(self, action):
            return super().step(0)

    result = evaluate(all_spares_on_red, NeverVisits(), EPISODES)
    assert result.value == evaluate("h5", SITE, EPISODES).value
    assert "NeverVisits overrides step" in result.notes[0]
    with pytest.warns(UserWarning, match="NeverVisits overrides step"):
        solve(NeverVisits())
