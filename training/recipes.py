"""An id's recipe, fitted to the env at hand and checked before any training."""

import math
import tomllib
from collections.abc import Mapping
from importlib import resources
from itertools import chain
from typing import Any

import numpy as np
from gymnasium.envs.registration import parse_env_id

from maintenv import env_ids
from maintenv.agents import block_size
from maintenv.core import (
    InputError,
    Ints,
    Problem,
    ProblemHolder,
    lane_capacity,
    unknown_name,
    whole_number,
)

from .budget import check_memory, fitted, within_limit
from .ids import problem_of_id
from .settings import COUNTED_SETTINGS, SETTINGS, DQNSettings, Settings

MAX_BUFFER_BYTES = 2**30
_SCARCE_STEPS = 100_000
_BYTES_OF_NUMBERS = 40  # of a stored step: its action, reward, duration and flags


def settings_for(
    algo: str, env_id: str, env: ProblemHolder, overrides: Mapping[str, Any]
) -> Settings:
    """The recipe for `algo` on the id, with `overrides` on top. They are never adjusted."""
    if algo not in SETTINGS:
        raise unknown_name("algorithm", algo, SETTINGS)
    if "total_timesteps" in overrides:
        raise InputError("unknown setting 'total_timesteps'; the budget is called 'steps'")
    limit = _hard_limit(env, overrides)
    recipe = _recipe(algo, env_id, env, limit)
    if env.observation == "state":  # a mean over the belief would hide what the state is worth
        recipe.pop("reward_field", None)
    settings = SETTINGS[algo].parse(recipe | dict(overrides), "setting")
    if env.problem.action_shape and settings.reward_field is not None:
        raise InputError("reward_field: each part of a joint action learns from its own cost")
    if settings.frames > 1 and (env.problem.action_shape or algo == "recurrent-ppo"):
        raise InputError("frames: they are stacked for neither joint actions nor recurrent-ppo")
    fields = env.problem.kernel.info_keys
    if settings.reward_field is not None and settings.reward_field not in fields:
        raise unknown_name("reward_field", settings.reward_field, fields)
    most_lanes = lane_capacity(env.problem)
    most_steps = MAX_BUFFER_BYTES // _step_bytes(env, settings)
    if limit is not None:
        settings = settings.model_copy(update={"steps": limit})
    settings = fitted(settings, overrides.keys(), most_lanes, most_steps)
    if limit is not None:
        settings = within_limit(settings, is_joint=bool(env.problem.action_shape))
    check_memory(settings, most_lanes, most_steps)
    return settings


def used_columns(env: ProblemHolder, leave_out: tuple[str, ...]) -> Ints:
    """The entries of the observation that a learner takes; of one block, for a joint action."""
    problem = env.problem
    known = {feature.name for feature in problem.features("state") + problem.features("raw")}
    for name in set(leave_out) - known:
        raise unknown_name("feature in leave_out", name, sorted(known))
    features = problem.features(env.observation)
    used = [feature.name not in leave_out for feature in features]
    if not any(used):
        raise InputError("leave_out: no feature of the observation is left")
    is_used = np.repeat(used, [feature.size for feature in features])
    return np.flatnonzero(is_used[: block_size(problem, env.observation)])


def _hard_limit(env: ProblemHolder, overrides: Mapping[str, Any]) -> int | None:
    """In a run of the benchmark, the steps that training may take, its calibration included."""
    if env.step_budget is None:
        return None
    left = max(env.step_budget.limit - env.step_budget.spent, 1)
    return whole_number("steps", overrides.get("steps", left), 1)


def _recipe(algo: str, env_id: str, env: ProblemHolder, limit: int | None) -> dict[str, Any]:
    problem = env.problem
    recipes = tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))
    kind = problem.objective.kind
    recipe: dict[str, Any] = {}
    joint = ["joint"] if problem.action_shape else []
    scarce = ["scarce"] if limit is not None and limit <= _SCARCE_STEPS and not joint else []
    for section in ("any", kind, *joint, *_own_sections(env_id, problem), *scarce):
        for key in ("all", algo):
            recipe |= recipes.get(section, {}).get(key, {})
    if kind == "discounted":
        recipe.pop("gamma", None)
    return _per_env_step(recipe, problem.action_shape[0]) if joint else recipe


def _per_env_step(recipe: dict[str, Any], parts: int) -> dict[str, Any]:
    """A recipe for joint actions counts the steps of parts, so it takes one time for any number."""
    counts = {name: math.ceil(recipe[name] / parts) for name in COUNTED_SETTINGS if name in recipe}
    if "gradient_steps" in recipe:  # as many for each part's step as the recipe has
        lanes = counts["n_envs"] * parts
        counts["gradient_steps"] = max(
            1, round(recipe["gradient_steps"] * lanes / recipe["n_envs"])
        )
    return recipe | counts


def _own_sections(env_id: str, problem: Problem[Any]) -> list[str]:
    """The sections of recipes.toml for the problem and for its id; none for a user's problem.

    A user's id on one of our problems counts as our id of the same name, in any version, or else
    as the one with the same parameters.
    """
    problem = problem.plain
    problem_type = type(problem)
    if not problem_type.__module__.startswith("maintenv.envs."):
        return []
    family = problem_type.__name__
    our_ids = [each for each in env_ids() if each.startswith(f"maintenv/{family}")]
    same_name = (each for each in our_ids if _name(each) == _name(env_id))
    same_params = (each for each in our_ids if problem_of_id(each).identity == problem.identity)
    match = next(chain(same_name, same_params), None)
    return [family] if match is None else [family, _name(match)]


def _name(env_id: str) -> str:
    """The id without its namespace and version."""
    return parse_env_id(env_id)[1]


def _step_bytes(env: ProblemHolder, settings: Settings) -> int:
    """What one step takes in a buffer."""
    inputs = settings.frames * len(used_columns(env, settings.leave_out))
    actions, parts = len(env.problem.action_names), math.prod(env.problem.action_shape)
    if isinstance(settings, DQNSettings):  # two float32 observations, and a mask of bools
        return parts * (_BYTES_OF_NUMBERS + 8 * inputs + actions)
    return parts * (_BYTES_OF_NUMBERS + 4 * (inputs + actions))  # an observation and a mask
