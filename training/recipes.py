"""An id's recipe, fitted to the env at hand and checked before any training."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from itertools import chain
from typing import Any

import numpy as np
from gymnasium.envs.registration import parse_env_id

from maintenv import env_ids
from maintenv.core import InputError, Ints, Problem, ProblemHolder, lane_capacity, unknown_name

from .budget import check_memory, fitted
from .ids import problem_of_id
from .settings import SETTINGS, DQNSettings, Settings

MAX_BUFFER_BYTES = 2**30
_BYTES_OF_NUMBERS = 40  # of a stored step: its action, reward, duration and flags


def settings_for(
    algo: str, env_id: str, env: ProblemHolder, overrides: Mapping[str, Any]
) -> Settings:
    """The recipe for `algo` on the id, with `overrides` on top. They are never adjusted."""
    if algo not in SETTINGS:
        raise unknown_name("algorithm", algo, SETTINGS)
    if "total_timesteps" in overrides:
        raise InputError("unknown setting 'total_timesteps'; the budget is called 'steps'")
    recipe = _recipe(algo, env_id, env.problem)
    if env.observation == "state":  # a mean over the belief would hide what the state is worth
        recipe.pop("reward_field", None)
    settings = SETTINGS[algo].parse(recipe | dict(overrides), "setting")
    fields = env.problem.kernel.info_keys
    if settings.reward_field is not None and settings.reward_field not in fields:
        raise unknown_name("reward_field", settings.reward_field, fields)
    most_lanes = lane_capacity(env.problem)
    most_steps = MAX_BUFFER_BYTES // _step_bytes(env, settings)
    settings = fitted(settings, overrides.keys(), most_lanes, most_steps)
    check_memory(settings, most_lanes, most_steps)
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


def _recipe(algo: str, env_id: str, problem: Problem[Any]) -> dict[str, Any]:
    recipes = tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))
    kind = problem.objective.kind
    recipe: dict[str, Any] = {}
    for section in ("any", kind, *_own_sections(env_id, problem)):
        for key in ("all", algo):
            recipe |= recipes.get(section, {}).get(key, {})
    if kind == "discounted":
        recipe.pop("gamma", None)
    return recipe


def _own_sections(env_id: str, problem: Problem[Any]) -> list[str]:
    """The sections of recipes.toml for the problem and for its id; none for a user's problem.

    A user's id on one of our problems counts as our id of the same name, in any version, or else
    as the one with the same parameters.
    """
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
    inputs = len(used_columns(env, settings.leave_out))
    actions = len(env.problem.action_names)
    if isinstance(settings, DQNSettings):  # two float32 observations, and a mask of bools
        return _BYTES_OF_NUMBERS + 8 * inputs + actions
    return _BYTES_OF_NUMBERS + 4 * (inputs + actions)  # an observation and a mask, in float32
