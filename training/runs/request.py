"""What a training run is asked to do: checked before any work, and compared when resuming."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

import maintenv
from maintenv.agents import RunRecord
from maintenv.core import (
    InputError,
    Problem,
    brief,
    command_line,
    file_of,
    id_of,
    resolve_id,
    short_name,
    step_limit_of,
    tightest,
    unaltered_holder_of,
    whole_number,
)

from ..learners.settings import SETTINGS, Settings
from .recipes import check_budget, problem_of_id, settings_for

MAX_SEED = 2**63 - 1
_LIBRARIES = ("gymnasium", "stable-baselines3", "sb3-contrib", "torch", "numpy", "numba")


@dataclass(frozen=True)
class Request:
    env_id: str
    params: dict[str, Any]
    observation: str
    step_limit: int | None
    algo: str
    settings: Settings
    seed: int
    overrides: dict[str, Any]  # the settings that differ from the recipe by the user's wish
    budget_file: str | None = None  # in a run of the benchmark, where its steps are counted

    @classmethod
    def of(cls, env: object, algo: str, seed: int, overrides: Mapping[str, Any]) -> "Request":
        """What `train` was asked for, with the recipe filled in."""
        holder = unaltered_holder_of(env)
        env_id = id_of(holder)
        if env_id is None:
            raise InputError("env: register its problem with maintenv.register before training")
        _refuse_drawn_discount(holder.problem)
        algo = str(algo).lower()
        settings = settings_for(algo, env_id, holder, overrides)
        # A cut renews the process for free, which would bias the learner's reward rate.
        is_average = holder.objective.kind == "average"
        return cls(
            env_id=env_id,
            params=holder.problem.arguments,
            observation=holder.observation,
            step_limit=None if is_average else step_limit_of(env, env_id),
            algo=algo,
            settings=settings,
            seed=whole_number("seed", seed, 0, MAX_SEED),
            overrides={name: settings.as_json()[name] for name in overrides},
            budget_file=holder.step_budget.path if holder.step_budget else None,
        )

    def check_budget(self) -> None:
        """For a new run only: one that has begun goes on with the sizes that it has."""
        check_budget(self.settings, self.overrides.keys())

    def make_envs(self, lanes: int) -> VectorEnv[Any, Any, Any]:
        params: dict[str, Any] = self.params | {"observation": self.observation}
        params |= {"budget_file": self.budget_file} if self.budget_file else {}
        return gym.make_vec(self.env_id, lanes, max_episode_steps=self.step_limit or -1, **params)

    def record(self) -> RunRecord:
        """The record of this run before its first step."""
        return RunRecord(
            env_id=self.env_id,
            params=self.params,
            observation=self.observation,
            step_limit=self.step_limit,
            algo=self.algo,
            settings=self.settings.as_json(),
            seed=self.seed,
            steps=0,
            finished=False,
            cpu_seconds=0.0,
            command=self._command(),
            versions={"maintenv": maintenv.__version__, **{n: version(n) for n in _LIBRARIES}},
        )

    def continuing(self, record: RunRecord) -> "Request":
        """This request with the run's own settings; refused if it asks for another run."""
        settings = SETTINGS.get(record.algo, Settings).parse(record.settings, "setting")
        _refuse_change("env", record.env_id, self.env_id)
        _refuse_change("algorithm", record.algo, self.algo)
        _refuse_change("observation mode", record.observation, self.observation)
        problem = problem_of_id(record.env_id, record.params)
        if problem.identity != problem_of_id(self.env_id, self.params).identity:
            self._refuse_other_parameters(problem)
        _refuse_change(
            "believed", *(each.get("believed", {}) for each in (record.params, self.params))
        )
        _refuse_change(
            "max_episode_steps",
            _limit_in_force(record.step_limit, problem),
            _limit_in_force(self.step_limit, problem),
        )
        _refuse_change("seed", record.seed, self.seed)
        for name, value in self.overrides.items():
            _refuse_change(f"setting {name}", settings.as_json()[name], value)
        return replace(self, settings=settings, step_limit=record.step_limit)

    def _refuse_other_parameters(self, stored: Problem[Any]) -> None:
        ranges = (list(each.get("ranges", {}).items()) for each in (stored.arguments, self.params))
        _refuse_change("set of ranges", *ranges)
        for name, value in stored.params.as_shown().items():
            _refuse_change(f"parameter {name}", value, self.params[name])
        raise InputError(
            f"cannot resume with another model: {brief(file_of(self.env_id, self.params))} has "
            "changed since the run began. Name the run folder as the env to use the run's copy"
        )

    def _command(self) -> str:
        """The command that makes this run again."""
        words = ["maintenv", "train", _name_in_commands(self.env_id), "--algo", self.algo]
        words += ["--seed", str(self.seed), "--steps", str(self.settings.steps)]
        for name, value in self._changes_to_the_id().items():
            words += ["--set", f"{name}={json.dumps(value)}"]
        for name, value in self.overrides.items():
            if name != "steps":
                words += ["--option", f"{name}={json.dumps(value)}"]
        return command_line(words)

    def _changes_to_the_id(self) -> dict[str, Any]:
        spec = gym.spec(self.env_id)
        problem = problem_of_id(self.env_id, self.params)
        has_file = file_of(self.env_id, self.params)  # then the id's values are not the defaults
        defaults = {} if has_file else problem_of_id(self.env_id).params.as_json()
        shown = problem.params.as_shown()
        changes = {name: value for name, value in shown.items() if value != defaults.get(name)}
        changes |= {
            name: self.params[name] for name in ("ranges", "believed") if name in self.params
        }
        if self.observation != spec.kwargs.get("observation", "belief"):
            changes["observation"] = self.observation
        limit = _limit_in_force(self.step_limit, problem)
        if limit != _limit_in_force(spec.max_episode_steps, problem):
            changes["max_episode_steps"] = limit
        return changes


def chosen_settings(record: RunRecord) -> list[str]:
    """The names of the settings that the user chose for a stored run, apart from its budget."""
    return re.findall(r" --option \W*(\w+)=", record.command)


def _refuse_drawn_discount(problem: Problem[Any]) -> None:
    draws = problem.scoring_problems()
    if any(draw.objective != problem.objective for draw in draws):
        raise InputError("ranges: these learners keep to one discount, so it cannot be drawn")


def _name_in_commands(env_id: str) -> str:
    """A problem from a user's module needs that module in front of its name."""
    module = str(gym.spec(env_id).entry_point).partition(":")[0]
    needs_import = module.partition(".")[0] not in ("maintenv", "__main__")
    return f"{module}:{unique_name(env_id)}" if needs_import else unique_name(env_id)


def _limit_in_force(limit: int | None, problem: Problem[Any]) -> int:
    """Where training cuts episodes, as `max_episode_steps` gives it: -1 for nowhere."""
    if problem.objective.kind == "average":
        return -1
    return tightest(limit, problem.step_limit) or -1


def _refuse_change(name: str, stored: object, asked: object) -> None:
    if stored != asked:
        raise InputError(
            f"cannot resume with another {name}: the run has {brief(stored)}, not {brief(asked)}"
        )


def unique_name(env_id: str) -> str:
    """The id's short name, or the whole id where the short name means another one."""
    try:
        is_shadowed = resolve_id(short_name(env_id)) != env_id
    except InputError:  # not registered in this process
        is_shadowed = False
    return env_id if is_shadowed else short_name(env_id)


def folder_name(env_name: str, algo: str, seed: int) -> str:
    """The name of a run's folder, where the user gives none."""
    return f"{env_name.replace('/', '-')}-{algo}-{seed}"
