"""One run of the benchmark: a learner on one id under one seed, counted and then scored."""

import random
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import maintenv
from maintenv.agents import global_generators_restored
from maintenv.core import InputError, StepBudget, holder_of, short_name, unknown_name
from maintenv.evaluation import Result, evaluate, own_env_of

from .learn_function import LearnFunction
from .tracks import Track

# Scoring has streams of its own. This also keeps its episodes from a learner's own `evaluate`.
SCORING_SEED = 2_718_281_828
_DAEMON_HINT = "; on Dask, start the workers with the setting distributed.worker.daemon false"
_FREE_ARGUMENTS = ("autoreset_mode", "max_episode_steps", "render_mode", "threads")


@dataclass(frozen=True)
class EnvMaker:
    """The `make_env` that a learner is given. It can be sent to a subprocess."""

    env_id: str
    arguments: dict[str, Any]

    def __call__(self, num_envs: int | None = None, *, parallel: bool = False, **more: Any) -> Any:
        for name in more.keys() - set(_FREE_ARGUMENTS):
            raise unknown_name(
                "argument of make_env", name, ("num_envs", "parallel", *_FREE_ARGUMENTS)
            )
        if parallel and num_envs is not None:
            raise InputError("make_env: the PettingZoo view has no lanes, so leave out num_envs")
        if parallel:
            return maintenv.parallel_env(self.env_id, **self.arguments, **more)
        if num_envs is None:
            return gym.make(self.env_id, **self.arguments, **more)
        return gym.make_vec(self.env_id, num_envs, **self.arguments, **more)


@dataclass(frozen=True)
class BenchmarkJob:
    """It serves the sweep's workers as a job."""

    learner: LearnFunction
    track: Track
    env_id: str
    seed: int
    module: str = ""

    @property
    def name(self) -> str:
        return f"{self.track.name}-{short_name(self.env_id)}-{self.seed}"

    @property
    def place(self) -> dict[str, Any]:
        """The first columns of its row."""
        return {"track": self.track.name, "env": self.env_id, "seed": self.seed}

    def carry_out(
        self, folder: Path | None, watch: Callable[[], None] | None
    ) -> tuple[None, dict[str, Any]]:
        """No run folder, and the row. What the learner prints must not mix with a JSON answer."""
        with global_generators_restored(), redirect_stdout(sys.stderr):
            learn = self.learner.unpacked()  # first, since its module may load torch
            _seed_global_generators(self.seed)
            started = time.process_time()
            entry, steps = self._learned(learn)
            seconds = time.process_time() - started
            result = self._scored(entry)
        figures = ("gap", "gap_stderr", "relative_gap", "value", "optimum")
        row = {**self.place, "steps": steps, **{name: getattr(result, name) for name in figures}}
        return None, {**row, "cpu_seconds": round(seconds, 2)}

    def _learned(self, learn: Callable[..., Any]) -> tuple[Any, int]:
        """What the learner returns, and the steps that it took."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            budget = StepBudget.create(Path(folder, "steps"), self.track.steps)
            arguments = {**self.track.arguments(self.env_id), "budget_file": budget.path}
            try:
                entry = learn(EnvMaker(self.env_id, arguments), budget.limit, self.seed)
            except (Exception, SystemExit) as error:
                _refuse_overspending(budget)
                raise InputError(f"the learner raised {_described(error)}") from error
            _refuse_overspending(budget)
            return entry, budget.spent

    def _scored(self, entry: Any) -> Result:
        if entry is None:
            raise InputError("the learner returned no agent")
        bare = gym.make(self.env_id, **self.track.arguments(self.env_id))
        agent, env = own_env_of(entry, bare)
        if (mode := holder_of(env).observation) != self.track.observation:
            raise InputError(f"the env that the learner returned has {mode!r} observations")
        return evaluate(agent, env, self.track.episodes, SCORING_SEED)


def _refuse_overspending(budget: StepBudget) -> None:
    if budget.spent > budget.limit:
        raise InputError(f"the learner tried to step past the budget of {budget.limit} steps")


def _described(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames[1:] if frame.filename == frames[1].filename] or frames
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    hint = _DAEMON_HINT if "daemonic processes" in str(error) else ""
    return f"{type(error).__name__}: {error} ({place}){hint}"


def _seed_global_generators(seed: int) -> None:
    """So that a learner that draws from these gives the same result in any worker."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
