"""A learner's settings. Names follow Stable-Baselines3's."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from maintenv.agents import block_size
from maintenv.core import (
    InputError,
    Ints,
    NonNegative,
    Params,
    Positive,
    Probability,
    Problem,
    ProblemHolder,
    Real,
    Whole,
    parameter,
    parts_of,
    unknown_name,
)

Width = Annotated[Whole, Field(ge=1, le=4096)]
Count = Annotated[Whole, Field(ge=1, le=10**7)]

CALIBRATION_STEPS = 200  # of each lane

# The settings that count env steps or lanes. A shared network meets each of those once per part.
COUNTED_SETTINGS = ("steps", "n_envs", "buffer_size", "learning_starts", "target_update_interval")


class Settings(Params):
    steps: Whole = parameter(1_000_000, "The budget, in env steps", ge=1, le=10**12)
    n_envs: Count = parameter(128, "Lanes of the vector env")
    net_arch: tuple[Width, ...] = parameter((64, 64), "Widths of the ReLU layers", max_length=16)
    learning_rate: Positive = parameter(3e-3, "At the start; it falls linearly to 0")
    batch_size: Count = parameter(1024, "Steps in a gradient step")
    max_grad_norm: Positive = parameter(0.5, "Gradients are clipped to this norm")
    gamma: Probability | None = parameter(
        None,
        "The learner's discount, if not the objective's: per unit of time where the objective "
        "is discounted, and otherwise per step of mean length",
    )
    centre_rewards: bool = parameter(
        False, "Subtract the running reward rate from a total too; only for a fixed horizon"
    )
    reward_field: str | None = parameter(None, "An entry of info to learn from, if not the reward")
    observation_span: Positive = parameter(3.0, "Larger observations are scaled down to this")
    leave_out: tuple[str, ...] = parameter((), "Features of the observation that are not used")
    frames: Whole = parameter(1, "The last observations that the network sees", ge=1, le=256)
    count_steps: bool = parameter(False, "An input counts the steps since the observation changed")
    standardise: bool = parameter(
        False, "Inputs are shifted and scaled to their spread; always so for a joint action"
    )
    apart: bool = parameter(False, "Each part decides alone, from its own entries and its number")
    calibration_lanes: Count = parameter(64, "Lanes of the random play that sets the scales", le=64)

    def counted_by_part(self, parts: int) -> Self:
        """These settings as SB3 needs them, when each of an env's `parts` is a lane of its own."""
        names = type(self).model_fields.keys() & COUNTED_SETTINGS
        return self.model_copy(update={name: getattr(self, name) * parts for name in names})


class PPOSettings(Settings):
    n_steps: Count = parameter(32, "Steps of each lane in a rollout", ge=2)
    n_epochs: Count = parameter(4, "Passes over each rollout")
    gae_lambda: Probability = parameter(0.9, "Trace decay of the advantage estimate")
    clip_range: Positive = parameter(0.2, "Clipping of the probability ratio")
    ent_coef: NonNegative = parameter(0.03, "Entropy bonus; it falls quadratically to 0")
    vf_coef: NonNegative = parameter(0.5, "Weight of the value loss")
    first_idle_chance: Annotated[Real, Field(gt=0, lt=1)] | None = parameter(
        None, "Chance that a fresh policy takes action 0; only waiting leads to worn states"
    )


class RecurrentPPOSettings(PPOSettings):
    lstm_hidden_size: Width = parameter(32, "Units of the LSTM")


class DQNSettings(Settings):
    buffer_size: Count = parameter(200_000, "Steps kept for replay")
    learning_starts: Whole = parameter(2000, "Random steps before learning", ge=0)
    train_freq: Count = parameter(1, "Vector steps between gradient steps")
    gradient_steps: Count = parameter(1, "Gradient steps taken each time")
    target_update_interval: Count = parameter(3200, "Env steps between copies to the target")
    exploration_fraction: Positive = parameter(0.3, "Part of the run in which epsilon falls", le=1)
    exploration_final_eps: Probability = parameter(0.03, "Epsilon from then on")
    exploration_idle: Probability = parameter(
        0.5, "Chance that exploring takes action 0; only waiting leads to worn states"
    )
    temperature: NonNegative = parameter(
        0.0, "Of a softmax over the scaled values, in place of greedy play; it tries near ties"
    )
    hold_chance: Probability = parameter(
        0.0, "Chance that a lane about to act holds action 0 for a while; it reaches late states"
    )
    hold_steps: Count = parameter(10, "The longest such hold; its length is uniform from 1")
    n_steps: Whole = parameter(1, "Steps in a return; exploring cuts it short", ge=1, le=100)


class OfflineSettings(Settings):
    gradient_steps: Count = parameter(4000, "In all")
    learns_values: bool = parameter(True, "Whether the outputs are action values")
    cloning_weight: NonNegative = parameter(1.0, "Of the loss of behaviour cloning")
    target_update_steps: Count = parameter(20, "Gradient steps between copies to the target")


SETTINGS: dict[str, type[Settings]] = {
    "ppo": PPOSettings,
    "dqn": DQNSettings,
    "recurrent-ppo": RecurrentPPOSettings,
}


def parts_in(problem: Problem[Any], observation: str, settings: Settings) -> int:
    """How many lanes of a learner one lane of the env makes."""
    is_split = problem.action_shape or settings.apart
    return len(parts_of(problem.plain, observation).entries) if is_split else 1


def used_columns(env: ProblemHolder, settings: Settings) -> Ints:
    """The entries of the observation that a learner takes; of one part's, where it is split."""
    problem, leave_out = env.problem, settings.leave_out
    known = {feature.name for feature in problem.features("state") + problem.features("raw")}
    for name in set(leave_out) - known:
        raise unknown_name("feature in leave_out", name, sorted(known))
    features = problem.features(env.observation)
    used = [feature.name not in leave_out for feature in features]
    if not any(used):
        raise InputError("leave_out: no feature of the observation is left")
    is_used = np.repeat(used, [feature.size for feature in features])
    if settings.apart and not problem.action_shape:
        entries = parts_of(problem.plain, env.observation).entries
        return np.flatnonzero(np.append(is_used[entries[0]], np.ones(len(entries))))
    return np.flatnonzero(is_used[: block_size(problem, env.observation)])
