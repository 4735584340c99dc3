"""A model that Stable-Baselines3 saved. Its files hold pickles, so reading them runs code."""

import inspect
import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym

from maintenv.core import InputError, whole_number

from .sb3_models import refuse_lost_statistics

_MOST_FRAMES = 1000


def is_sb3_file(path: Path) -> bool:
    """Whether `path` is, or is meant as, a saved model. Nothing in it is unpickled."""
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".zip" and not path.is_dir()
    with zipfile.ZipFile(path) as archive:
        return "policy.pth" in archive.namelist() or path.suffix.lower() == ".zip"


def untrusted(path: Path) -> InputError:
    return InputError(
        f"{path} would be read as a Stable-Baselines3 file, and loading one runs any code in it. "
        "If you trust it, add --trust-pickle; in Python, load it yourself and pass the model"
    )


def load_trusted(
    path: Path, env: gym.Env[Any, Any], statistics: Path | None, frames: int | None
) -> tuple[Any, Any]:
    """The policy in `path`, and `env` under the wrappers that it was trained behind.

    Args:
        path: The model's zip file.
        env: The bare env.
        statistics: The file of its `VecNormalize`, unless that lies where SB3's tools put it.
        frames: The `n_stack` of its `VecFrameStack`, if it had one.
    """
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

    saved, policy = _read_model(path)
    if statistics is None and saved.get("_last_original_obs") is not None:
        statistics = _statistics_beside(path)
    normaliser = _read_normaliser(statistics) if statistics else None
    if normaliser is None:
        refuse_lost_statistics(saved)
    if frames is None:
        _refuse_unstated_frames(path, policy, env)
    if normaliser is None and frames is None:
        return policy, env
    envs: Any = DummyVecEnv([lambda: env])
    # The statistics' shape tells whether the frames were stacked before or after normalising.
    if (
        normaliser is not None
        and normaliser.observation_space.shape == envs.observation_space.shape
    ):
        normaliser.set_venv(envs)
        envs, normaliser = normaliser, None
    if frames is not None:
        envs = VecFrameStack(envs, whole_number("--frames", frames, 1, _MOST_FRAMES))
    if normaliser is not None:
        if normaliser.observation_space.shape != envs.observation_space.shape:
            raise InputError(
                f"{statistics} holds statistics of shape {normaliser.observation_space.shape}, "
                f"but the observations have shape {envs.observation_space.shape}"
            )
        normaliser.set_venv(envs)
        envs = normaliser
    return policy, envs


def _read_model(path: Path) -> tuple[dict[str, Any], Any]:
    """The saved attributes, and the policy alone, which is built alike for every algorithm."""
    from stable_baselines3.common.save_util import load_from_zip_file

    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        saved, weights, _ = load_from_zip_file(path, device="cpu")
        assert saved is not None
        arguments = dict(saved.get("policy_kwargs") or {})
        if "lr_schedule" in inspect.signature(saved["policy_class"]).parameters:
            arguments["lr_schedule"] = lambda progress: 0.0
        policy = saved["policy_class"](
            saved["observation_space"], saved["action_space"], **arguments
        )
        policy.load_state_dict(weights["policy"])
    except Exception as error:  # unpickling can raise anything
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot load {path} as a Stable-Baselines3 model: {cause}") from error
    return saved, policy


def _read_normaliser(path: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    content = path.read_bytes()
    try:
        normaliser = pickle.loads(content)
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"cannot load {path}: {type(error).__name__}: {error}") from error
    if not isinstance(normaliser, VecNormalize):
        raise InputError(f"{path} was not written by VecNormalize.save")
    return normaliser


def _statistics_beside(model: Path) -> Path | None:
    """Where SB3's `CheckpointCallback`, its manual and the RL Zoo put a model's statistics."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", model.stem) + ".pkl"
    names = (checkpoint, "vecnormalize.pkl", "vec_normalize.pkl", f"{model.stem}/vecnormalize.pkl")
    return next((model.parent / name for name in names if (model.parent / name).is_file()), None)


def _refuse_unstated_frames(path: Path, policy: Any, env: gym.Env[Any, Any]) -> None:
    if len(policy.observation_space.shape or ()) != 1:
        return
    sees, gives = policy.observation_space.shape[0], gym.spaces.flatdim(env.observation_space)
    if sees > gives and sees % gives == 0:
        raise InputError(
            f"{path} reads {sees} entries, and the env gives {gives}. If it was trained behind "
            f"VecFrameStack, add --frames {sees // gives}"
        )
