"""A learner's settings, and the recipes that fill them in. Names follow Stable-Baselines3's."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Annotated, Any

from pydantic import Field

from maintenv.core import (
    NonNegative,
    Objective,
    Params,
    Positive,
    Probability,
    Whole,
    parameter,
    short_name,
    unknown_name,
)

Width = Annotated[Whole, Field(ge=1, le=4096)]
Count = Annotated[Whole, Field(ge=1, le=10**7)]
_FEWEST_STEPS_PER_LANE = 256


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


class PPOSettings(Settings):
    n_steps: Count = parameter(32, "Steps of each lane in a rollout", ge=2)
    n_epochs: Count = parameter(4, "Passes over each rollout")
    gae_lambda: Probability = parameter(0.9, "Trace decay of the advantage estimate")
    clip_range: Positive = parameter(0.2, "Clipping of the probability ratio")
    ent_coef: NonNegative = parameter(0.03, "Entropy bonus; it falls quadratically to 0")
    vf_coef: NonNegative = parameter(0.5, "Weight of the value loss")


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
    n_steps: Whole = parameter(1, "Steps in a return; exploring cuts it short", ge=1, le=100)


SETTINGS: dict[str, type[Settings]] = {
    "ppo": PPOSettings,
    "dqn": DQNSettings,
    "recurrent-ppo": RecurrentPPOSettings,
}


def settings_for(
    algo: str, env_id: str, objective: Objective, overrides: Mapping[str, Any]
) -> Settings:
    """The recipe for `algo` on the id, with `overrides` on top."""
    if algo not in SETTINGS:
        raise unknown_name("algorithm", algo, SETTINGS)
    recipes = tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))
    name = short_name(env_id)
    recipe: dict[str, Any] = {}
    for section in ("any", objective.kind, name.removesuffix("Hard"), name):
        for key in ("all", algo):
            recipe |= recipes.get(section, {}).get(key, {})
    if objective.kind == "discounted":
        recipe.pop("gamma", None)
    settings = SETTINGS[algo].parse(recipe | dict(overrides), "setting")
    # A short budget gets fewer lanes, so that it still holds whole episodes and several updates.
    fitted = {"n_envs": min(settings.n_envs, max(1, settings.steps // _FEWEST_STEPS_PER_LANE))}
    if isinstance(settings, DQNSettings):
        fitted["learning_starts"] = min(settings.learning_starts, settings.steps // 10)
    return settings.model_copy(update={k: v for k, v in fitted.items() if k not in overrides})
