"""A sweep's plan: every run that it asks for, checked before any is trained."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
from pydantic import Field

from maintenv.agents import LearnedAgent, Run, default_planner
from maintenv.config import located, normalise_keys, read_config, with_file_located
from maintenv.core import (
    InputError,
    Params,
    Whole,
    holder_of,
    id_for_file,
    id_of,
    make_env,
    parameter,
    short_name,
)
from maintenv.evaluation import evaluate

from ..runs.request import Request, folder_name, unique_name
from ..runs.train import carry_out

PLAN_FORMAT_VERSION = 1
MAX_RUNS = 10_000
_SCORING_SEED = 0
Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Plan(Params):
    format_version: Whole = parameter(1, "Of this file", ge=1, le=PLAN_FORMAT_VERSION)
    envs: Names
    algos: Names
    seeds: Annotated[tuple[Whole, ...], Field(min_length=1)]
    steps: Whole | None = parameter(None, "Each run's budget, if not its recipe's")
    params: dict[str, Any] = parameter({}, "Parameters, and `observation`, for every env")
    settings: dict[str, Any] = parameter({}, "Settings for every learner")
    episodes: Whole = parameter(1000, "Episodes on which each run is scored", ge=2, le=10**6)


@dataclass(frozen=True)
class SweepJob:
    """One run of a plan."""

    name: str  # of its run folder
    request: Request
    episodes: int
    module: str  # the one that the plan names in front of the id, or ""
    file: str = ""  # the model's file, if the plan names that in place of an id

    @property
    def env_id(self) -> str:
        return self.request.env_id

    def carry_out(
        self, folder: Path | None, watch: Callable[[], None] | None
    ) -> tuple[Run, dict[str, Any]]:
        """Train, or finish what is in `folder`, and score."""
        run = carry_out(self.request, folder, watch=(lambda _: watch()) if watch else None)
        return run, self.score(run)

    def score(self, run: Run) -> dict[str, Any]:
        """The run's result as JSON. Every run of a sweep meets the same episodes."""
        env = self.request.make_envs(1)
        return evaluate(LearnedAgent(run), env, self.episodes, _SCORING_SEED).as_json()


def jobs_of(source: str | PathLike[str] | Mapping[str, Any]) -> list[SweepJob]:
    """The runs of a plan, given as a config file or as its contents."""
    is_file = not isinstance(source, Mapping)
    values = source if isinstance(source, Mapping) else read_config(Path(source).expanduser())
    try:
        return _jobs(Plan.parse(values, "key"), "" if isinstance(source, Mapping) else source)
    except InputError as error:
        raise InputError(f"{source if is_file else 'plan'}: {error}") from None


def _jobs(plan: Plan, path: str | PathLike[str]) -> list[SweepJob]:
    """`path` is the plan's own, beside which the files of its models may lie."""
    if len(plan.envs) * len(plan.algos) * len(plan.seeds) > MAX_RUNS:
        raise InputError(f"it asks for more than the limit of {MAX_RUNS} runs")
    params = with_file_located(normalise_keys(plan.params, "params"), path)
    overrides = normalise_keys(plan.settings, "settings")
    if plan.steps is not None:
        overrides["steps"] = plan.steps
    envs = [_env(located(name, path) if id_for_file(name) else name, params) for name in plan.envs]
    short_names = Counter(
        _short_label(name, env).lower() for name, env in zip(plan.envs, envs, strict=True)
    )
    jobs: dict[str, SweepJob] = {}
    for env_name, env in zip(plan.envs, envs, strict=True):
        file = env_name if id_for_file(env_name) else ""
        module = "" if file else env_name.rpartition(":")[0]
        for algo, seed in product(plan.algos, plan.seeds):
            request = Request.of(env, algo, seed, overrides)
            label = _short_label(env_name, env)
            if short_names[label.lower()] > 1:  # the same name in two namespaces, or two folders
                label = re.sub(r"\W+", "-", file).strip("-") or unique_name(request.env_id)
            name = folder_name(label, request.algo, request.seed)
            if name in jobs:
                raise InputError(f"the run {name} is asked for twice")
            jobs[name] = SweepJob(name, request, plan.episodes, module, file)
    for env in envs:
        default_planner(env)  # parameters that cannot be solved cannot be scored
    return list(jobs.values())


def _short_label(name: str, env: gym.Env[Any, Any]) -> str:
    return Path(name).stem if id_for_file(name) else short_name(id_of(holder_of(env)) or "")


def _env(name: str, params: Mapping[str, Any]) -> gym.Env[Any, Any]:
    try:
        return make_env(name, params)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
