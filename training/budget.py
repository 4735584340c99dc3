"""Fit a recipe's sizes to the budget and the memory, and refuse sizes that cannot fit.

SB3 collects whole rollouts, each of some steps in every lane, and updates the network after each.
The last update has a learning rate of 0, so a budget must hold several rollouts.
"""

import math
from collections.abc import Collection

from maintenv.core import InputError

from .settings import CALIBRATION_STEPS, DQNSettings, PPOSettings, Settings

MAX_BATCH_SIZE = 2**17
_FEWEST_STEPS_PER_LANE = 256  # so that a lane plays whole episodes
_ROLLOUTS_WANTED = 8
_MOST_OVERSHOOT = 1 / 3  # of the budget, by the last rollout
_SHORTEST_PPO_ROLLOUT = 2
_CALIBRATION_SHARE = 0.08  # the most that it takes of a hard limit


def fitted(settings: Settings, chosen: Collection[str], lanes: int, buffer_steps: int) -> Settings:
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


def within_limit(settings: Settings, is_joint: bool) -> Settings:
    """`settings` for a run that takes at most their `steps`, with calibration and last rollout."""
    affordable = int(_CALIBRATION_SHARE * settings.steps / CALIBRATION_STEPS)
    lanes = max(min(settings.calibration_lanes, affordable), 1)
    left = settings.steps - CALIBRATION_STEPS * (settings.n_envs if is_joint else lanes)
    if left < _rollout(settings):
        raise InputError(f"steps: {settings.steps} do not hold the calibration and one rollout")
    steps = left - left % _rollout(settings)
    return settings.model_copy(update={"steps": steps, "calibration_lanes": lanes})


def check_memory(settings: Settings, lanes: int, buffer_steps: int) -> None:
    """Refuse sizes beyond the limits, which are those of `fitted`."""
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
