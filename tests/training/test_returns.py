"""What the learners aim at, against sums written out step by step."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.callbacks import BaseCallback

from maintenv.agents import LearnedAgent, Run
from maintenv.agents.learned.network import Network
from maintenv.training.learners.learner import Learner
from maintenv.training.learners.recurrent import StepDiscounts
from maintenv.training.runs.request import Request

STRING = "maintenv/PVString-v0"


def learner_for(env, algo, **settings):
    request = Request.of(env, algo, 0, settings)
    return Learner(request.make_envs, request.settings, 0), request


class Diary(BaseCallback):
    """Lane 0's steps: reward, duration, and the value of where a truncated episode arrived."""

    def __init__(self, env):
        super().__init__()
        self.env, self.steps = env, []

    def _on_step(self):
        info, beyond = self.locals["infos"][0], None
        if "terminal_observation" in info:
            arrival = torch.tensor(info["terminal_observation"][None])
            memory = [each[:, :1].contiguous() for each in self.locals["lstm_states"].vf]
            beyond = self.model.policy.predict_values(arrival, memory, torch.zeros(1)).item()
        self.steps.append((self.locals["rewards"][0], self.env.last.durations[0], beyond))
        return True


def test_ppo_discounts_by_elapsed_time_also_at_the_step_limit():
    env = gym.make(STRING, max_episode_steps=6, discount=0.95)
    learner, _ = learner_for(env, "ppo", n_envs=2, n_steps=24, gae_lambda=1, steps=48)
    advance, diary = learner.env.advance, []

    def noted(actions):
        step = advance(actions)
        beyond = learner.model.policy.predict_values(torch.tensor(step.arrivals[:1])).item()
        diary.append((step.rewards[0], learner.env.last.durations[0], step.ended[0], beyond))
        return step

    learner.env.advance = noted
    learner.learn(lambda: None, [])
    expected = []
    for reward, days, ended, beyond in reversed(diary):
        expected.insert(0, reward + 0.95**days * (beyond if ended else expected[0]))
    assert len({days for _, days, _, _ in diary}) == 3
    np.testing.assert_allclose(learner.model._rollout[4][::2], expected, atol=1e-5)


def test_ppos_loss_is_that_of_stable_baselines3():
    learner, _ = learner_for(gym.make(STRING), "ppo", n_envs=8, n_steps=16, steps=1024)
    learner.learn(lambda: None, [])
    model = learner.model
    inputs, actions, old, advantages, returns, offsets = model._rollout
    old, model.ent_coef = old + torch.linspace(-0.5, 0.5, len(old)), 0.1  # so that some are clipped
    policy = MaskableActorCriticPolicy(
        model.observation_space, model.action_space, lambda _: 0.0, **model.policy_kwargs
    )
    policy.load_state_dict(model.policy.state_dict())
    values, log_chances, entropies = policy.evaluate_actions(inputs, actions[:, 0], offsets == 0)
    ratios, scaled = (log_chances - old).exp(), (advantages - advantages.mean()) / advantages.std()
    gain = torch.min(scaled * ratios, scaled * ratios.clamp(0.8, 1.2)).mean()
    expected = 0.5 * ((values[:, 0] - returns) ** 2).mean() - gain - 0.1 * entropies.mean()
    loss = model._loss(inputs, actions, old, advantages, returns, offsets)
    assert loss.item() == pytest.approx(expected.item(), abs=1e-5)
    assert (offsets < 0).any() and (offsets.gather(1, actions) == 0).all()


@pytest.mark.parametrize(
    ("env_id", "params"),
    [("SiteFleet", {"sites": 20, "crews": 3}), ("Portfolio", {"assets": 20, "budget": 30})],
)
def test_shared_ppo_asks_for_its_limit_and_for_each_choice_with_its_chance(env_id, params):
    env = gym.make(f"maintenv/{env_id}-v0", **params)
    learner, _ = learner_for(env, "ppo", n_envs=400, steps=10**5)
    learner.env.reset()
    logits = torch.randn(learner.env.spending.shape, generator=torch.Generator().manual_seed(0))
    choices = [learner.model._choose(logits.repeat(400, 1)) for _ in range(5)]
    actions = np.vstack([each.actions.reshape(400, 20) for each in choices])
    chances = torch.softmax(logits + choices[-1].offsets[:20], dim=1).numpy()
    shares = (actions[..., None] == np.arange(logits.shape[1])).mean(axis=0)
    np.testing.assert_allclose(shares, chances, atol=0.04)
    np.testing.assert_allclose(
        choices[-1].log_chances[:20].exp(), chances[range(20), actions[-400]], rtol=1e-4
    )
    limit = learner.env.lanes.limits[0]
    assert (chances * learner.env.spending).sum() == pytest.approx(limit, rel=0.02)
    assert np.ptp(np.count_nonzero(actions, axis=1)) <= 1


def test_recurrent_ppo_discounts_by_elapsed_time_also_at_the_step_limit():
    env = gym.make(STRING, max_episode_steps=6, discount=0.95)
    learner, _ = learner_for(env, "recurrent-ppo", n_envs=2, n_steps=24, gae_lambda=1, steps=48)
    diary = Diary(learner.env)
    learner.model.learn(48, [StepDiscounts(learner.env), diary])
    expected = []
    for reward, days, beyond in reversed(diary.steps):
        expected.insert(0, reward + 0.95**days * (expected[0] if beyond is None else beyond))
    assert len({days for _, days, _ in diary.steps}) == 3
    np.testing.assert_allclose(learner.model.rollout_buffer.returns[:24, 0], expected, atol=1e-5)


@pytest.fixture(scope="module")
def dqn():
    env = gym.make(STRING, max_episode_steps=5, discount=0.95)
    learner, _ = learner_for(env, "dqn", n_envs=4, steps=2000, learning_starts=400)
    learner.learn(lambda: None, [])
    return learner


class InOrder:
    """Stands in for a generator, so that a draw returns the buffer's first rows."""

    def integers(self, high, size):
        return np.arange(size)


def test_dqn_never_takes_a_masked_action(dqn):
    replay, problem = dqn.model.replay_buffer, dqn.env.vector_env.problem
    rows = replay.size()
    beliefs = np.zeros((rows * 4, problem.observation_size("belief")), np.float32)
    for name, expected in (("next_observations", replay.next_masks), ("observations", None)):
        beliefs[:, dqn.env.columns] = getattr(replay, name)[:rows].reshape(rows * 4, -1)
        masks = problem.masks(beliefs)
        if expected is not None:  # on truncation too, these are the masks from before the reset
            np.testing.assert_array_equal(expected[:rows].reshape(masks.shape), masks)
    assert np.take_along_axis(masks, replay.actions[:rows].reshape(-1, 1), 1).all()
    assert not masks.all()


def test_dqn_targets_are_discounted_by_elapsed_time_and_masked(dqn):
    model, replay = dqn.model, dqn.model.replay_buffer
    batch = replay.draw(400, 1, InOrder())
    assert replay.timeouts[:100].any()
    np.testing.assert_allclose(batch.discounts, 0.95 ** replay.durations[:100].ravel(), rtol=1e-6)
    with torch.no_grad():
        model.q_net.q_net[-1].linear.bias[-1] += 100  # maintaining all, mostly masked, looks best
    model.q_net_target.load_state_dict(model.q_net.state_dict())
    values = model.q_net(batch.next_observations).detach().numpy()
    best = np.where(batch.next_masks, values, -np.inf).max(axis=1)
    assert (best < values.max(axis=1)).any()
    expected = batch.rewards.numpy() + batch.discounts.numpy() * best
    np.testing.assert_allclose(model.targets(batch), expected, atol=1e-4)


def test_a_longer_return_stops_at_an_ending_or_before_an_exploring_step(dqn):
    replay = dqn.model.replay_buffer
    count = replay.size() * 4
    one, three = replay.draw(count, 1, InOrder()), replay.draw(count, 3, InOrder())
    lengths = set()
    for first in range(count):
        steps = [first]
        while len(steps) < 3 and replay.follows_on.flat[steps[-1]]:
            assert not replay.dones.flat[steps[-1]]
            steps.append(steps[-1] + 4)
        weights = np.cumprod([1, *one.discounts[steps].tolist()])
        assert three.rewards[first] == pytest.approx(
            weights[:-1] @ one.rewards[steps].numpy(), abs=1e-5
        )
        assert three.discounts[first] == pytest.approx(weights[-1])
        assert (three.next_observations[first] == one.next_observations[steps[-1]]).all()
        lengths.add(len(steps))
    assert lengths == {1, 2, 3}


def test_an_average_learner_sees_reward_less_its_own_rate_times_duration():
    learner, _ = learner_for(gym.make("maintenv/TwoUnit-v0"), "ppo", n_envs=256)
    env = learner.env
    env.reset()
    for _ in range(1200):
        step = env.advance(np.zeros(256, int))
    assert env.rewards.rate == pytest.approx(-75.023, abs=1)  # of running to failure
    expected = (env.last.rewards - env.rewards.rate * env.last.durations) / env.rewards.scale
    np.testing.assert_allclose(step.rewards, expected)


def test_centring_a_discounted_reward_shifts_every_return_alike():
    shaping = learner_for(gym.make(STRING), "ppo")[0].env.rewards
    shifts = []
    for days in (np.full(3000, 7.0), np.tile([0.5, 7.5, 7.0], 1000)):
        weights = 0.99 ** (np.cumsum(days) - days)
        shifts.append(weights @ shaping.shaped(np.zeros(3000), days))
    assert shifts[0] == pytest.approx(shifts[1])
    assert shifts[0] != 0


@pytest.mark.parametrize("algo", ["ppo", "dqn", "recurrent-ppo"])
def test_the_stored_policy_plays_as_sb3s_model(algo):
    env = gym.make("maintenv/MachiningCenter-v0")
    learner, request = learner_for(env, algo, steps=1000)
    torch.manual_seed(3)
    with torch.no_grad():
        for name, weights in learner.model.policy.named_parameters():
            weights.normal_(std=0.05 if "bias" in name else 0.5)
    agent = LearnedAgent(Run(request.record(), learner.policy(), []))
    generator = np.random.default_rng(0)
    envs = gym.make_vec(env.spec.id, 50)
    envs.reset(seed=0)
    ours = theirs = None
    seen = set()
    for _ in range(6):
        observations = envs.step(generator.integers(env.action_space.n, size=50))[0]
        starts = generator.random(50) < 0.3
        inputs = observations[:, learner.env.columns] / learner.env.scale
        if algo == "recurrent-ppo":  # its observations end with the masked actions: none here
            inputs = np.pad(inputs, [(0, 0), (0, env.action_space.n)])
        actions, ours = agent.predict(observations, ours, starts)
        expected, theirs = learner.model.predict(inputs, theirs, starts, deterministic=True)
        np.testing.assert_array_equal(actions, expected)
        seen.update(actions)
    assert len(seen) > 1


def waits_after_each_visit(**settings):
    """How long DQN waits on the site, with no other exploring, when it would always visit."""
    quiet = {"learning_starts": 0, "exploration_final_eps": 0, "temperature": 0, "n_envs": 200}
    learner, _ = learner_for(gym.make("maintenv/SignalSite-v0"), "dqn", **quiet, **settings)
    model = learner.model
    model._last_obs, model.exploration_rate = learner.env.reset(), 0
    model.replay_buffer.starts_episode[:] = False
    with torch.no_grad():
        model.q_net.q_net[-1].linear.bias[1] += 100
    actions = np.array([model._sample_action(0, n_envs=200)[0] for _ in range(200)])
    np.testing.assert_array_equal(model.replay_buffer.greedy, actions[-1] == 1)
    return (actions == 0).sum() / (actions != 0).sum()


def test_a_hold_adds_the_waits_that_its_chance_and_length_imply():
    assert waits_after_each_visit(hold_chance=0) == 0
    holds_a_visit, mean_length = 0.3 / 0.7, 2.5  # a hold may follow a hold
    waits = waits_after_each_visit(hold_chance=0.3, hold_steps=4)
    assert waits == pytest.approx(holds_a_visit * mean_length, rel=0.05)


def test_stacked_frames_are_the_same_in_training_and_in_the_stored_policy():
    env = gym.make("maintenv/MachiningCenter-v0", horizon=4)
    learner, request = learner_for(env, "ppo", steps=1000, n_envs=3, frames=3)
    policy, lanes = learner.policy(), learner.env
    width = 3 * len(lanes.columns)
    policy = {name: policy[name] for name in policy if name.startswith("input.")}
    inputs_alone = Network(policy | {"layers.0.weight": np.eye(width), "layers.0.bias": 0})
    seen, memory, ended = lanes.reset(), None, np.zeros(3, bool)
    for _ in range(10):
        if memory:
            memory = tuple(each * ~ended[:, None] for each in memory)
        stored, memory = inputs_alone(lanes.vector_env._started().beliefs(), memory)
        np.testing.assert_allclose(stored, seen, rtol=1e-6)
        seen, _, ended, _ = lanes.step(np.zeros(3, int))
    assert seen.all(axis=0)[: len(lanes.columns)].any()  # the oldest frame is filled by now
    assert LearnedAgent(Run(request.record(), learner.policy(), [])).predict(env.reset()[0])[1]
