"""Stable-Baselines3's models: the wrappers that they were trained behind, and their exploring."""

import inspect
import pickle
import re
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from maintenv.agents import rows_of
from maintenv.core import InputError, Ints, layers_of, whole_number

from . import Stack

_MOST_FRAMES = 1000

_PASS_THE_STATISTICS = (
    "Pass the env under its VecNormalize, as VecNormalize.load(file, venv) gives it, or "
    "--vec-normalize FILE. To score the model on these observations anyway, pass its .policy"
)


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


def is_sb3_model(agent: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(agent, base.BaseAlgorithm)


def is_sb3_policy(agent: Any) -> bool:
    policies = sys.modules.get("stable_baselines3.common.policies")
    return policies is not None and isinstance(agent, policies.BasePolicy)


def stack_for(model: Any, given: Stack) -> Stack:
    """`given`; or, if that is bare and the model cannot read it, the env of its training."""
    if given.wrappers or _fits(model, given):
        return given
    trained = _training_stack(model)
    if trained is None or trained.problem.identity != given.problem.identity:
        return given
    return trained if trained.observation == given.observation else given


def normaliser_for(model: Any, stack: Stack) -> Any:
    """The model's own `VecNormalize`, where `stack` lacks it; or else None."""
    if _normaliser_in(stack.env) is not None:
        return None
    own = _normaliser_in(model.get_env())
    if own is None:
        refuse_lost_statistics(vars(model))
        return None
    trained = _training_stack(model)
    if trained is None:  # its envs ran in other processes, so only its outer layers can be read
        is_all_that_lacks = not stack.wrappers and own.observation_space == model.observation_space
    else:
        is_outermost = trained.wrappers[0] is own
        is_all_that_lacks = is_outermost and trained.wrapper_names[1:] == stack.wrapper_names
    if not is_all_that_lacks:
        raise InputError(f"the model was trained under VecNormalize. {_PASS_THE_STATISTICS}")
    return own


def refuse_lost_statistics(saved: dict[str, Any]) -> None:
    """Refuse a model whose `saved` attributes show that it learned on normalised observations.

    A model keeps no note of that, but its last observations then lie outside their space.
    """
    last, space = saved.get("_last_obs"), saved.get("observation_space")
    if saved.get("_last_original_obs") is None or last is None or space is None:
        return
    if not all(space.contains(row) for row in rows_of(last)):
        raise InputError(
            "the model was trained under VecNormalize, whose statistics are not saved with it. "
            + _PASS_THE_STATISTICS
        )


def cautions_for(model: Any, stack: Stack) -> list[str]:
    """Where the env of the model's training differs from `stack` in a way that may be a slip."""
    own, given = _normaliser_in(model.get_env()), _normaliser_in(stack.env)
    cautions = []
    if own is not None and given is not None and not _same_statistics(own, given):
        cautions.append("The env's VecNormalize has other statistics than the model's own")
    saved = vars(model)
    if given is None and saved["_last_obs"] is None and saved["_last_original_obs"] is not None:
        cautions.append("The model was trained under VecNormalize, which this env does not have")
    trained = _training_stack(model)
    names = trained.wrapper_names if trained else []
    if missing := [name for name in names if name not in ("VecNormalize", *stack.wrapper_names)]:
        cautions.append(f"The model was trained behind {', '.join(missing)}, which this env lacks")
    return cautions


def with_a_coin_for_each_row(model: Any, seed: int) -> Callable[..., tuple[Ints, Any]]:
    """A Q-learner's `predict` as it explores. Its own tosses one coin for a whole batch, which
    would tie the episodes together and so understate the standard error."""
    generator = np.random.default_rng(seed)

    def predict(observations: Any) -> tuple[Ints, Any]:
        greedy, state = model.predict(observations, deterministic=True)
        explores = generator.random(len(greedy)) < model.exploration_rate
        drawn = generator.integers(model.action_space.n, size=len(greedy))
        return np.where(explores, drawn, greedy), state

    return predict


def _fits(model: Any, stack: Stack) -> bool:
    sees: spaces.Space[Any] = model.observation_space
    return sees == stack.observation_space and model.action_space == stack.action_space


def _training_stack(model: Any) -> Stack | None:
    try:
        return Stack(model.get_env())
    except InputError:  # it has no env, or none that can be read
        return None


def _normaliser_in(env: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    normalisers = (layer for layer in layers_of(env) if isinstance(layer, VecNormalize))
    return next((layer for layer in normalisers if layer.norm_obs), None)


def _same_statistics(first: Any, second: Any) -> bool:
    def means(statistics: Any) -> list[Any]:
        parts = statistics.values() if isinstance(statistics, dict) else [statistics]
        return [part.mean.tolist() for part in parts]

    return means(first.obs_rms) == means(second.obs_rms)


def has_logits(agent: Any) -> bool:
    """Whether `agent` is a model that samples from a policy with no memory, such as PPO."""
    policy = getattr(agent, "policy", None)
    is_plain = hasattr(policy, "get_distribution") and not hasattr(policy, "lstm_actor")
    return is_sb3_model(agent) and is_plain


def logits_of(model: Any, normaliser: Any, observations: Any, masks: Any, *_: Any) -> Any:
    """Those from which such a model samples. The parts of a joint action follow one another."""
    import torch

    policy = model.policy
    policy.set_training_mode(False)
    inputs, _is_batch = policy.obs_to_tensor(
        normaliser.normalize_obs(observations) if normaliser else observations
    )
    takes_masks = "action_masks" in inspect.signature(policy.get_distribution).parameters
    with torch.no_grad():
        found = policy.get_distribution(inputs, *[masks] * takes_masks)
    parts = getattr(found, "distributions", None) or found.distribution
    return (
        torch.cat([each.logits for each in (parts if isinstance(parts, list) else [parts])], 1)
        .cpu()
        .numpy()
    )
