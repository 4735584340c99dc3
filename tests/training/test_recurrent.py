"""Recurrent PPO's masks, and its quicker parts against the library's own."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy

from maintenv.agents import LearnedAgent, Run
from maintenv.training.learners.learner import Learner
from maintenv.training.runs.request import Request

LANES, ROLLOUT, ACTIONS = 6, 20, 9


@pytest.fixture(scope="module")
def request_():
    env = gym.make("maintenv/PVString-v0", observation="raw", max_episode_steps=7)
    settings = {"n_envs": LANES, "n_steps": ROLLOUT, "steps": LANES * ROLLOUT}
    return Request.of(env, "recurrent-ppo", 0, settings)


@pytest.fixture(scope="module")
def learner(request_):
    learner = Learner(request_.make_envs, request_.settings, 0)
    learner.learn(lambda: None, [])
    return learner


@pytest.fixture(scope="module")
def batches(learner):
    """The same 50 steps, from our buffer and from the library's."""
    buffer = learner.model.rollout_buffer
    starts_lane = (np.arange(LANES * ROLLOUT) % ROLLOUT == 0).reshape(-1, 1)
    steps = np.arange(13, 63)
    theirs = RecurrentRolloutBuffer._get_samples(buffer, steps, starts_lane)
    return buffer._get_samples(steps, starts_lane), theirs


def test_it_never_takes_a_masked_action(learner):
    buffer = learner.model.rollout_buffer
    inspected = buffer.observations[:, -ACTIONS - 2] > 0
    actions = buffer.actions.ravel()
    assert set(actions[~inspected]) == {0, 1}
    assert 1 not in actions[inspected]
    assert actions[inspected].max() > 1


def test_the_update_sees_the_masks_of_the_rollout(learner, batches):
    batch = batches[0]
    entropy = learner.model.policy.evaluate_actions(
        batch.observations, batch.actions.flatten(), batch.lstm_states, batch.episode_starts
    )[2]
    allowed = ACTIONS - batch.observations[:, -ACTIONS:].sum(dim=1)
    assert {2, 8} <= set(allowed.tolist())
    np.testing.assert_allclose(entropy.detach(), allowed.log(), atol=0.1)  # it has barely learnt


def test_the_buffer_gives_the_librarys_batches(batches):
    ours, theirs = batches
    assert not ours.mask.all()
    torch.testing.assert_close(ours, theirs, rtol=0, atol=0)


def test_sequences_in_one_call_give_what_the_library_gives_step_by_step(learner, batches):
    batch, policy = batches[0], learner.model.policy
    inputs = policy.extract_features(batch.observations)
    arguments = (inputs, batch.lstm_states.pi, batch.episode_starts, policy.lstm_actor)
    assert batch.episode_starts.any()
    theirs = RecurrentActorCriticPolicy._process_sequence(*arguments)
    torch.testing.assert_close(policy._process_sequence(*arguments), theirs)


def test_a_stored_policy_obeys_masks_only_if_it_learnt_with_them(learner, request_):
    policy = learner.policy()
    policy["layers.1.bias"][-1] = 100  # maintaining all, which is masked at the start
    observation, info = gym.make(request_.env_id, observation="raw").reset(seed=0)

    def action():
        agent = LearnedAgent(Run(request_.record(), policy, []))
        return agent.predict(observation, action_masks=info["action_mask"])[0]

    assert action() in (0, 1)
    del policy["lstm.masked"]
    assert action() == ACTIONS - 1
