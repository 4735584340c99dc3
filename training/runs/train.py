"""Train an agent, into a run folder if there is one."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from maintenv.agents import LearnedAgent, Run, RunRecord, default_planner, load
from maintenv.core import InputError

from .folders import Checkpoints, is_vacant, refuse_occupied, sole_writer, was_written_to
from .request import Request

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def train(
    env: str | gym.Env[Any, Any] | VectorEnv[Any, Any, Any] | VecEnv,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    log_gap: bool = False,
    **settings: Any,
) -> LearnedAgent:
    """Train a baseline learner with the recipe of the env's problem.

    Args:
        env: An id, an env or a vector env. It gives the parameters, the observation mode and the
            step limit. Training builds its own lanes from those, and never steps `env`.
        algo: "ppo", "dqn" or "recurrent-ppo".
        steps: The budget, in env steps; by default the recipe's.
        seed: Fixes the weights on one machine; by default 0, or that of the resumed run.
        out: The run folder to write. One that holds anything is never overwritten.
        resume: Carry on the run in `out`, to the budget that it was started with.
        tensorboard: Also log the learning curve for TensorBoard, into `out`.
        log_gap: Also score the policy about 20 times along the way, and put its true gap into the
            learning curve. That changes nothing that is learnt.
        **settings: Settings in place of the recipe's, such as `learning_rate`.

    Returns:
        The trained agent. Its `run` holds the record, the weights and the learning curve.

    Raises:
        InputError: If a setting is unknown or does not fit the budget, `env` has a wrapper that
            training would lose, `out` is occupied or holds another run, or the network diverges.
    """
    folder = None if out is None else Path(out).expanduser()
    if folder is None and (resume or tensorboard):
        raise InputError("out: resuming and TensorBoard need a run folder")
    if tensorboard and find_spec("tensorboard") is None:
        raise InputError("tensorboard: install the extra, maintenv[tensorboard]")
    stored = record_to_resume(folder) if folder is not None and resume else None
    if seed is None:
        seed = stored.seed if stored else 0
    overrides = settings if steps is None else {**settings, "steps": steps}
    request = Request.of(env, algo, seed, overrides)
    if stored:
        request = request.continuing(stored)
    else:
        request.check_budget()
    if log_gap:
        default_planner(request.make_envs(1))  # parameters that cannot be solved have no gap
    run = carry_out(request, folder, tensorboard, is_new=stored is None, log_gap=log_gap)
    agent = LearnedAgent(run)
    agent.name = request.algo if folder is None else str(folder)
    return agent


def record_to_resume(folder: Path) -> RunRecord | None:
    """The record of the run in `folder`; None if it was stopped before its first checkpoint."""
    if was_written_to(folder) and is_vacant(folder):
        return None
    return load(folder).run.record


def carry_out(
    request: Request,
    folder: Path | None,
    tensorboard: bool = False,
    *,
    is_new: bool = False,
    watch: Callable[[Callable[[], Run]], None] | None = None,
    log_gap: bool = False,
) -> Run:
    """Run a checked request to its end. Unless it `is_new`, a run in `folder` is carried on.

    `watch` is called between updates, with what gives the run so far. It stops it by raising.
    """
    if is_new and folder is not None:
        refuse_occupied(folder)
    from ..learners.learner import borrowed_globals  # loads torch, so only after the checks
    from .trainer import Trainer

    with borrowed_globals():
        if folder is None:
            return Trainer(request).run(None, False, watch, log_gap)
        if is_new or is_vacant(folder):
            trainer = Trainer(request)  # first, so that a refusal leaves no folder
            with sole_writer(folder):
                refuse_occupied(folder)  # another process may have been quicker
                return trainer.run(folder, tensorboard, watch, log_gap)
        with sole_writer(folder):
            run = Run.read(folder)
            if run.record.finished:
                Checkpoints(folder).tidy()
                return run
            return Trainer.resumed(request, run.record, folder).run(
                folder, tensorboard, watch, log_gap
            )
