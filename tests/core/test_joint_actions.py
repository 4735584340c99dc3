"""Joint actions and reported arrays, on a toy: three tanks that each fill up to a brim."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest

from maintenv import InputError, core

TANKS, BRIM = 3, 3


class Tanks(NamedTuple):
    levels: np.ndarray
    poured: np.ndarray


@core.jitable
def reset(model, state, rng):
    for tank in range(TANKS):
        state.levels[tank] = state.poured[tank] = 0


@core.jitable
def step(model, state, rng, action, outcome):
    for tank in range(TANKS):
        state.poured[tank] = action[tank]
        state.levels[tank] += action[tank]
        outcome.reward += action[tank]


@core.jitable
def observe(model, state, observation):
    for tank in range(len(observation)):
        observation[tank] = state.levels[tank]


@core.jitable
def mask(model, state, masks):
    for tank in range(TANKS):
        for amount in range(3):
            masks[tank, amount] = state.levels[tank] + amount <= BRIM


class Filling(core.Problem):
    params_type = core.Params
    kernel = core.Kernel(
        core.outcome_record(), reset, step, observe, observe, observe, mask, reports=("poured",)
    )
    objective = core.Objective("average")
    action_names, action_shape = ("none", "one", "two"), (TANKS,)
    belief_features = raw_features = hidden_features = (core.Feature("levels", TANKS, high=BRIM),)
    situation_axes = situations = scene = None

    def build_model(self):
        return 0

    def allocate(self, lanes):
        return Tanks(*np.zeros((2, lanes, TANKS), np.int64))


class Env(core.MaintenanceEnv):
    problem_type = Filling


class VectorEnv(core.MaintenanceVectorEnv):
    problem_type = Filling


def test_each_entry_is_carried_out_and_masked_by_itself():
    env = Env()
    assert env.action_space == gym.spaces.MultiDiscrete([3, 3, 3])
    env.reset(seed=0)
    env.step([2, 1, 0])
    action = np.array([2, 2, 1])
    levels, reward, _, _, info = env.step(action)
    assert (levels.tolist(), reward, info["poured"].tolist()) == ([2, 3, 1], 3, [0, 2, 1])
    assert action.tolist() == [2, 2, 1]
    assert env.action_masks().tolist() == [1, 1, 0, 1, 0, 0, 1, 1, 1]
    assert env.action_space.sample(info["action_mask"])[1] == 0


@pytest.mark.parametrize("action", [1, [1, 1], [[1, 1, 1]] * 2, [0, 3, 0], [0, -1, 0], [0, 0.5, 0]])
def test_a_bad_action_is_refused(action):
    env = Env()
    env.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)


@pytest.mark.parametrize("shape", [(2,), (3,), (6,), (3, 2)])
def test_a_batch_of_another_shape_is_refused(shape):
    envs = VectorEnv(2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="length of 3 for each of 2 envs"):
        envs.step(np.zeros(shape, int))


def test_an_ended_lane_reports_its_last_step_apart_from_its_new_episode():
    envs = VectorEnv(2, autoreset_mode="SameStep", max_episode_steps=2)
    envs.reset(seed=0)
    envs.step([[1, 0, 0], [0, 0, 0]])
    envs.reset(options={"reset_mask": np.array([False, True])})
    levels, *_, info = envs.step([[2, 1, 0], [0, 1, 2]])
    assert levels.tolist() == info["poured"].tolist() == [[0, 0, 0], [0, 1, 2]]
    assert info["final_info"]["poured"].tolist() == [[2, 1, 0], [0, 0, 0]]
    assert info["final_info"]["action_mask"][0, 0].tolist() == [1, 0, 0]
    assert info["action_mask"][0].all()
