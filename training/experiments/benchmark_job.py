"""One run of the benchmark: a learner on one env under one seed, counted and then scored."""

import inspect
import random
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import maintenv
from maintenv.agents import IdleAgent, global_generators_restored
from maintenv.core import InputError, StepBudget, holder_of, unknown_name
from maintenv.evaluation import Dataset, Result, collect, gaps_of, own_env_of

from .learn_function import LearnFunction
from .learner_state import borrowed
from .our_learners import Earlier
from .tracks import Track, run_label

# Scoring has streams of its own. This also keeps its episodes from a learner's own `evaluate`.
SCORING_SEED = 2_718_281_828
_DAEMON_HINT = "; on Dask, start the workers with the setting distributed.worker.daemon false"
_FREE_ARGUMENTS = ("autoreset_mode", "max_episode_steps", "render_mode", "threads")
_FIGURES = ("gap", "gap_stderr", "relative_gap", "value", "optimum")
_FIGURES_OF_VERSION_2 = ("relative_gap_stderr", "gap_share")


@dataclass(frozen=True)
class EnvMaker:
    """The `make_env` that a learner is given. It can be sent to a subprocess."""

    track: Track
    env: str
    seed: int
    budget_file: str

    def __call__(
        self,
        num_envs: int | None = None,
        *,
        parallel: bool = False,
        dataset: bool = False,
        **more: Any,
    ) -> Any:
        for name in more.keys() - set(_FREE_ARGUMENTS):
            known = ("num_envs", "parallel", "dataset", *_FREE_ARGUMENTS)
            raise unknown_name("argument of make_env", name, known)
        if dataset and (num_envs is not None or parallel or more):
            raise InputError("make_env: dataset=True takes no other argument")
        if dataset:
            return self._log()
        if parallel and num_envs is not None:
            raise InputError("make_env: the PettingZoo view has no lanes, so leave out num_envs")
        env_id, arguments, _ = self.track.member(self.env)
        arguments = {**arguments, "budget_file": self.budget_file, **more}
        if parallel:
            return maintenv.parallel_env(env_id, **arguments)
        if num_envs is None:
            return gym.make(env_id, **arguments)
        return gym.make_vec(env_id, num_envs, **arguments)

    def _log(self) -> Dataset:
        track = self.track
        if not track.logged:
            raise InputError(f"make_env: the track {track.name} has no log; only offline has")
        log = collect(track.logged[self.env], self(), track.steps, track.epsilon, self.seed)
        return replace(log, params=log.params | {"budget_file": self.budget_file})


@dataclass(frozen=True)
class BenchmarkJob:
    """It serves the sweep's workers as a job."""

    learner: LearnFunction
    track: Track
    env: str
    seed: int

    @property
    def name(self) -> str:
        return f"{self.track.name}-{run_label(self.env)}-{self.seed}"

    @property
    def env_id(self) -> str:
        return self.track.member(self.env).env_id

    @property
    def module(self) -> str:
        return self.track.member(self.env).module

    @property
    def place(self) -> dict[str, Any]:
        """The first columns of its row."""
        return {"track": self.track.name, "env": self.env, "seed": self.seed}

    def carry_out(
        self, folder: Path | None, watch: Callable[[], None] | None
    ) -> tuple[None, dict[str, Any]]:
        """No run folder, and the row. What the learner prints must not mix with a JSON answer."""
        with (
            global_generators_restored(),
            redirect_stdout(sys.stderr),
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        ):
            learn = self.learner.unpacked()  # first, since its module may load torch
            _seed_global_generators(self.seed)
            limit = 0 if self.track.logged else self.track.steps
            row = self._row(learn, StepBudget.create(Path(scratch, "steps"), limit))
        return None, {**self.place, **row}

    def _row(self, learn: Callable[..., Any], budget: StepBudget) -> dict[str, Any]:
        started, result, curve = time.process_time(), None, []
        with closing(self._agents(learn, budget)) as agents:
            for entry, is_yielded in agents:
                paused = time.process_time()
                steps, entry = entry if isinstance(entry, Earlier) else (budget.spent, entry)
                with global_generators_restored():
                    result = self._scored(entry, is_yielded)
                if is_yielded:
                    curve.append({"steps": steps, "relative_gap": result.relative_gap})
                started += time.process_time() - paused
        if result is None:
            raise InputError("the learner yielded no agent")
        row = {"steps": budget.spent, **{name: getattr(result, name) for name in _FIGURES}}
        if self.track.version > 1:
            row |= {name: getattr(result, name) for name in _FIGURES_OF_VERSION_2}
            row["version"] = self.track.version
        return {**row, "cpu_seconds": round(time.process_time() - started, 2), "curve": curve}

    def _agents(self, learn: Callable[..., Any], budget: StepBudget) -> Generator[tuple[Any, bool]]:
        """What the learner gives, and whether it does so as a generator."""
        make_env = EnvMaker(self.track, self.env, self.seed, budget.path)
        given = _guarded(budget, learn, make_env, self.track.steps, self.seed)
        if not inspect.isgenerator(given):
            yield given, False
            return
        with closing(given):
            while not isinstance(entry := _guarded(budget, next, given), StopIteration):
                yield entry, True
        if entry.value is not None:  # it ends with `return agent`
            yield entry.value, True

    def _scored(self, entry: Any, is_yielded: bool) -> Result:
        if entry is None:
            raise InputError(f"the learner {'yielded' if is_yielded else 'returned'} no agent")
        env_id, arguments, _ = self.track.member(self.env)
        bare = gym.make(env_id, **arguments)
        agent, env = own_env_of(entry, bare)
        holder, asked = holder_of(env), holder_of(bare)
        if holder.observation != asked.observation:
            raise InputError(
                f"the env that the learner returned has {holder.observation!r} observations"
            )
        if holder.believed != asked.believed:
            raise InputError(
                "the env that the learner returned differs from the track's in believed"
            )
        with borrowed(agent, self.seed) if is_yielded else nullcontext(agent) as lent:
            return self._gaps(lent, env)

    def _gaps(self, agent: Any, env: Any) -> Result:
        if self.track.version > 1:
            return gaps_of(agent, env, self.track.episodes, SCORING_SEED + 1 + self.seed)
        # Version 1 scores all seeds on the same episodes, against doing nothing but on the fleet.
        problem = holder_of(env).problem
        scale = None if problem.action_shape else IdleAgent(problem)
        return gaps_of(agent, env, self.track.episodes, SCORING_SEED, scale)


def _guarded(budget: StepBudget, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run some of the learner's code. The end of its generator is given back, and not raised."""
    try:
        given = function(*arguments)
    except (Exception, SystemExit) as error:
        _refuse_overspending(budget)
        if function is next and isinstance(error, StopIteration):
            return error
        raise InputError(f"the learner raised {_described(error)}") from error
    _refuse_overspending(budget)
    return given


def _refuse_overspending(budget: StepBudget) -> None:
    if budget.spent > budget.limit == 0:
        raise InputError("the learner tried to step an env, but this track gives only a log")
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
