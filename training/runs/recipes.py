"""An id's recipe, shrunk to fit the budget and the memory, and checked before any training.

SB3 collects whole rollouts, each of some steps in every lane, and updates the network after each.
The last update has a learning rate of 0, so a budget must hold several rollouts.
"""

import math
import pkgutil
import tomllib
from collections.abc import Collection, Mapping
from importlib import resources
from itertools import chain
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import parse_env_id

from maintenv.core import (
    InputError,
    Problem,
    ProblemHolder,
    ids_of_problem,
    lane_capacity,
    parts_of,
    problem_with,
    unknown_name,
    whole_number,
)

from ..learners.settings import (
    CALIBRATION_STEPS,
    COUNTED_SETTINGS,
    SETTINGS,
    DQNSettings,
    PPOSettings,
    Settings,
    parts_in,
    used_columns,
)

MAX_BUFFER_BYTES = 2**30
_SCARCE_STEPS = 100_000
_BYTES_OF_NUMBERS = 40  # of a stored step: its action, reward, duration and flags

MAX_BATCH_SIZE = 2**17
_FEWEST_STEPS_PER_LANE = 256  # so that a lane plays whole episodes
_ROLLOUTS_WANTED = 8
_MOST_OVERSHOOT = 1 / 3  # of the budget, by the last rollout
_SHORTEST_PPO_ROLLOUT = 2
_CALIBRATION_SHARE = 0.08  # the most that it takes of a hard limit


def settings_for(
    algo: str, env_id: str, env: ProblemHolder, overrides: Mapping[str, Any]
) -> Settings:
    """The recipe for `algo` on the id, with `overrides` on top. They are never adjusted."""
    if algo not in SETTINGS:
        raise unknown_name("algorithm", algo, SETTINGS)
    if "total_timesteps" in overrides:
        raise InputError("unknown setting 'total_timesteps'; the budget is called 'steps'")
    limit = _hard_limit(env, overrides)
    is_apart = overrides.get("apart") in (True, "true") and not env.problem.action_shape
    recipe = recipe_for(algo, env_id, env, limit, is_apart)
    # A mean over the belief would hide what the state is worth. And it comes from the true model,
    # which no learner may use in the benchmark.
    if env.observation == "state" or limit is not None or is_apart:
        recipe.pop("reward_field", None)
    settings = SETTINGS[algo].parse(recipe | dict(overrides), "setting")
    if (env.problem.action_shape or settings.apart) and settings.reward_field is not None:
        raise InputError("reward_field: each part of a joint action learns from its own cost")
    if settings.frames > 1 and (env.problem.action_shape or algo == "recurrent-ppo"):
        raise InputError("frames: they are stacked for neither joint actions nor recurrent-ppo")
    if settings.count_steps and (settings.frames > 1 or algo == "recurrent-ppo"):
        raise InputError("count_steps: it goes with neither frames nor recurrent-ppo")
    fields = env.problem.kernel.info_keys
    if settings.reward_field is not None and settings.reward_field not in fields:
        raise unknown_name("reward_field", settings.reward_field, fields)
    most_lanes = lane_capacity(env.problem)
    most_steps = MAX_BUFFER_BYTES // _step_bytes(env, settings)
    if limit is not None:
        settings = settings.model_copy(update={"steps": limit})
    settings = _shrunk(settings, overrides.keys(), most_lanes, most_steps)
    if limit is not None:
        settings = _within_limit(settings, is_joint=bool(env.problem.action_shape))
    _check_memory(settings, most_lanes, most_steps)
    return settings


def problem_of_id(env_id: str, params: Mapping[str, Any] | None = None) -> Problem[Any]:
    """The id's problem, with `params` on top of the id's own."""
    spec = gym.spec(env_id)
    problem_type: type[Problem[Any]] = pkgutil.resolve_name(str(spec.entry_point)).problem_type
    values = {**spec.kwargs, **(params or {})}
    for argument in ("observation", "render_mode"):
        values.pop(argument, None)
    return problem_with(problem_type, values)


def _hard_limit(env: ProblemHolder, overrides: Mapping[str, Any]) -> int | None:
    """In a run of the benchmark, the steps that training may take, its calibration included."""
    if env.step_budget is None:
        return None
    left = max(env.step_budget.limit - env.step_budget.spent, 1)
    return whole_number("steps", overrides.get("steps", left), 1)


def recipe_for(
    algo: str, env_id: str, env: ProblemHolder, limit: int | None = None, is_apart: bool = False
) -> dict[str, Any]:
    problem = env.problem
    recipes = tomllib.loads((resources.files(__package__) / "recipes.toml").read_text("utf-8"))
    kind = problem.objective.kind
    recipe: dict[str, Any] = {}
    joint = ["joint"] if problem.action_shape else []
    joint += ["budget"] if joint and parts_of(problem.plain, env.observation).has_budget else []
    scarce = ["scarce"] if limit is not None and limit <= _SCARCE_STEPS and not joint else []
    endings = ("", "-raw") if env.observation == "raw" else ("",)
    own = [name + ending for name in _own_sections(env_id, problem) for ending in endings]
    for section in ("any", kind, *joint, *own, *scarce, *["apart"] * is_apart):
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
    our_ids = ids_of_problem(type(problem))
    if not our_ids:
        return []
    family = problem.type_name
    same_name = (each for each in our_ids if _name(each) == _name(env_id))
    same_params = (each for each in our_ids if problem_of_id(each).identity == problem.identity)
    match = next(chain(same_name, same_params), None)
    return [family] if match is None else [family, _name(match)]


def _name(env_id: str) -> str:
    """The id without its namespace and version."""
    return parse_env_id(env_id)[1]


def _step_bytes(env: ProblemHolder, settings: Settings) -> int:
    """What one step takes in a buffer."""
    inputs = settings.frames * len(used_columns(env, settings))
    actions, parts = len(env.problem.action_names), parts_in(env.problem, env.observation, settings)
    if isinstance(settings, DQNSettings):  # two float32 observations, and a mask of bools
        return parts * (_BYTES_OF_NUMBERS + 8 * inputs + actions)
    return parts * (_BYTES_OF_NUMBERS + 4 * (inputs + actions))  # an observation and a mask


def _shrunk(settings: Settings, chosen: Collection[str], lanes: int, buffer_steps: int) -> Settings:
    """`settings` with smaller sizes where they need to be.

    Args:
        settings: The recipe, with the user's settings on top.
        chosen: The names of the user's settings, which are never changed.
        lanes: The most lanes that fit in memory.
        buffer_steps: The most steps that a buffer has memory for.
    """

    def capped(settings: Settings, name: str, most: int) -> Settings:
        if name in chosen:
            return settings
        return settings.model_copy(update={name: min(getattr(settings, name), most)})

    length = getattr(settings, _length_name(settings))
    steps_per_lane = max(_FEWEST_STEPS_PER_LANE, _ROLLOUTS_WANTED * length)
    lanes = min(lanes, settings.steps // steps_per_lane)
    if isinstance(settings, DQNSettings):
        settings = capped(settings, "n_envs", max(1, min(lanes, settings.buffer_size)))
        settings = capped(settings, "buffer_size", buffer_steps)
        settings = capped(settings, "learning_starts", settings.steps // 10)
    else:
        settings = capped(settings, "n_envs", max(1, min(lanes, buffer_steps // length)))
        if _rollout(settings) >= settings.steps or _overshoots(settings):
            shorter = settings.steps // (_ROLLOUTS_WANTED * settings.n_envs)
            settings = capped(settings, "n_steps", max(_SHORTEST_PPO_ROLLOUT, shorter))
    return settings


def _within_limit(settings: Settings, is_joint: bool) -> Settings:
    """`settings` for a run that takes at most their `steps`, with calibration and last rollout."""
    affordable = int(_CALIBRATION_SHARE * settings.steps / CALIBRATION_STEPS)
    lanes = max(min(settings.calibration_lanes, affordable), 1)
    left = settings.steps - CALIBRATION_STEPS * (settings.n_envs if is_joint else lanes)
    if left < _rollout(settings):
        raise InputError(f"steps: {settings.steps} do not hold the calibration and one rollout")
    steps = left - left % _rollout(settings)
    return settings.model_copy(update={"steps": steps, "calibration_lanes": lanes})


def _check_memory(settings: Settings, lanes: int, buffer_steps: int) -> None:
    """Refuse sizes beyond the limits, which are those of `_shrunk`."""
    sizes = [
        ("n_envs", settings.n_envs, lanes),
        ("batch_size", settings.batch_size, MAX_BATCH_SIZE),
    ]
    if isinstance(settings, DQNSettings):
        sizes.append(("buffer_size", settings.buffer_size, buffer_steps))
    if isinstance(settings, PPOSettings):
        sizes.append(("n_steps times n_envs", _rollout(settings), buffer_steps))
    for name, size, most in sizes:
        if size > most:
            raise InputError(f"{name}: {size} exceeds the limit of {most} for this env")


def check_budget(settings: Settings, chosen: Collection[str]) -> None:
    """Refuse the user's sizes if the run would far outlast its budget, or would learn nothing."""
    length, rollout = _length_name(settings), _rollout(settings)
    if not {length, "n_envs", "learning_starts"} & set(chosen):
        return
    if _overshoots(settings):
        raise InputError(
            f"{length} times n_envs: rollouts of {rollout} steps would run far past the limit of "
            f"{settings.steps} steps; lower {length} or n_envs, or raise steps"
        )
    if isinstance(settings, DQNSettings):
        first_update = (settings.learning_starts // rollout + 1) * rollout
        if first_update >= settings.steps:
            raise InputError(
                f"nothing would be learnt in {settings.steps} steps, as the first update comes at "
                f"step {first_update}; lower learning_starts, train_freq or n_envs, or raise steps"
            )
        if settings.buffer_size < settings.n_envs:
            raise InputError(
                f"buffer_size: {settings.buffer_size} cannot hold one step of each of the "
                f"{settings.n_envs} lanes; raise it, or lower n_envs"
            )


def _length_name(settings: Settings) -> str:
    """The setting that gives each lane's steps in a rollout."""
    return "train_freq" if isinstance(settings, DQNSettings) else "n_steps"


def _rollout(settings: Settings) -> int:
    length: int = getattr(settings, _length_name(settings))
    return length * settings.n_envs


def _overshoots(settings: Settings) -> bool:
    rollout = _rollout(settings)
    steps_run = math.ceil(settings.steps / rollout) * rollout
    return steps_run > (1 + _MOST_OVERSHOOT) * settings.steps
