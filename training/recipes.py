"""An id's recipe, fitted to the env at hand and checked before any training."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from maintenv.core import InputError, Ints, ProblemHolder, lane_capacity, short_name, unknown_name

from .settings import SETTINGS, DQNSettings, PPOSettings, Settings

MAX_BUFFER_BYTES = 2**30
MAX_BATCH_SIZE = 2**17
_FEWEST_STEPS_PER_LANE = 256


def settings_for(
    algo: str, env_id: str, env: ProblemHolder, overrides: Mapping[str, Any]
) -> Settings:
    """The recipe for `algo` on the id, with `overrides` on top. They are never adjusted."""
    if algo not in SETTINGS:
        raise unknown_name("algorithm", algo, SETTINGS)
    if "total_timesteps" in overrides:
        raise InputError("unknown setting 'total_timesteps'; the budget is called 'steps'")
    recipe = _recipe(algo, short_name(env_id), env.objective.kind)
    settings = SETTINGS[algo].parse(recipe | dict(overrides), "setting")
    fields = env.problem.kernel.info_keys
    if settings.reward_field is not None and settings.reward_field not in fields:
        raise unknown_name("reward_field", settings.reward_field, fields)
    most_lanes = lane_capacity(env.problem)
    most_steps = MAX_BUFFER_BYTES // _step_bytes(env, settings)
    fitted = _fitted(settings, most_lanes, most_steps)
    settings = settings.model_copy(update={k: v for k, v in fitted.items() if k not in overrides})
    _check_sizes(settings, most_lanes, most_steps)
    return settings


def used_columns(env: ProblemHolder, leave_out: tuple[str, ...]) -> Ints:
    """The entries of the env's observation that a learner takes."""
    problem = env.problem
    known = {feature.name for feature in problem.features("state") + problem.features("raw")}
    for name in set(leave_out) - known:
        raise unknown_name("feature in leave_out", name, sorted(known))
    features = problem.features(env.observation)
    used = [feature.name not in leave_out for feature in features]
    if not any(used):
        raise InputError("leave_out: no feature of the observation is left")
    return np.flatnonzero(np.repeat(used, [feature.size for feature in features]))


def _recipe(algo: str, name: str, objective_kind: str) -> dict[str, Any]:
    recipes = tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))
    recipe: dict[str, Any] = {}
    for section in ("any", objective_kind, name.removesuffix("Hard"), name):
        for key in ("all", algo):
            recipe |= recipes.get(section, {}).get(key, {})
    if objective_kind == "discounted":
        recipe.pop("gamma", None)
    return recipe


def _step_bytes(env: ProblemHolder, settings: Settings) -> int:
    """What one step takes in a buffer: observations, masks and a few numbers."""
    inputs, actions = len(used_columns(env, settings.leave_out)), len(env.problem.action_names)
    return 40 + (
        8 * inputs + actions if isinstance(settings, DQNSettings) else 4 * (inputs + actions)
    )


def _fitted(settings: Settings, most_lanes: int, most_steps: int) -> dict[str, int]:
    # A short budget gets fewer lanes, so that it still holds whole episodes and several updates.
    lanes = min(settings.n_envs, most_lanes, max(1, settings.steps // _FEWEST_STEPS_PER_LANE))
    if not isinstance(settings, DQNSettings):
        return {"n_envs": lanes}
    return {
        "n_envs": lanes,
        "buffer_size": min(settings.buffer_size, most_steps),
        "learning_starts": min(settings.learning_starts, settings.steps // 10),
    }


def _check_sizes(settings: Settings, most_lanes: int, most_steps: int) -> None:
    sizes = [
        ("n_envs", settings.n_envs, most_lanes),
        ("batch_size", settings.batch_size, MAX_BATCH_SIZE),
    ]
    if isinstance(settings, DQNSettings):
        sizes.append(("buffer_size", settings.buffer_size, most_steps))
    if isinstance(settings, PPOSettings):
        sizes.append(("n_steps times n_envs", settings.n_steps * settings.n_envs, most_steps))
    for name, size, most in sizes:
        if size > most:
            raise InputError(f"{name}: {size} exceeds the limit of {most} for this env")
