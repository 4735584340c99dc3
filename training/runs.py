"""Train an agent, into a run folder if there is one."""

from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from maintenv.agents import LearnedAgent, Run, load
from maintenv.core import InputError

from .checkpoints import is_vacant, refuse_occupied, sole_writer
from .request import Request


def train(
    env: Any,
    algo: str = "ppo",
    *,
    steps: int | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    **settings: Any,
) -> LearnedAgent:
    """Train "ppo", "dqn" or "recurrent-ppo" on the parameters and observation mode of `env`.

    `steps` and `settings` override the id's recipe. `seed` is 0 unless given. An existing `out`
    is never overwritten; `resume` carries its run on to the budget that it was started with.
    """
    folder = None if out is None else Path(out).expanduser()
    if folder is None and (resume or tensorboard):
        raise InputError("out: resuming and TensorBoard need a run folder")
    if tensorboard and find_spec("tensorboard") is None:
        raise InputError("tensorboard: install the extra, maintenv[tensorboard]")
    stored = load(folder).run.record if folder is not None and resume else None
    if seed is None:
        seed = stored.seed if stored else 0
    request = Request.of(
        env, algo, seed, settings if steps is None else {**settings, "steps": steps}
    )
    if stored:
        request = request.continuing(stored)
    elif folder is not None:
        refuse_occupied(folder)
    agent = LearnedAgent(carry_out(request, folder, tensorboard))
    agent.name = request.algo if folder is None else str(folder)
    return agent


def carry_out(request: Request, folder: Path | None, tensorboard: bool = False) -> Run:
    """Run a checked request to its end. A run that is already in `folder` is carried on."""
    from .trainer import Trainer, borrowed_globals  # loads torch, so only after the checks

    with borrowed_globals():
        if folder is None:
            return Trainer(request).run()
        fresh = Trainer(request) if is_vacant(folder) else None  # if it refuses, make no folder
        with sole_writer(folder):
            if fresh:
                refuse_occupied(folder)
                return fresh.run(folder, tensorboard)
            run = Run.read(folder)
            if run.record.finished:
                return run
            return Trainer.resumed(request, run.record, folder).run(folder, tensorboard)
