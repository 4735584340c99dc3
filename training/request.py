"""What a training run is asked to do: checked before any work, and compared when resuming."""

import json
import shlex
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
    brief,
    holder_of,
    id_of,
    short_name,
    unaltered_holder_of,
    whole_number,
)

from .recipes import settings_for
from .settings import SETTINGS, Settings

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

    @classmethod
    def of(cls, env: Any, algo: str, seed: int, overrides: Mapping[str, Any]) -> "Request":
        holder = unaltered_holder_of(env)
        env_id = id_of(holder)
        if env_id is None:
            raise InputError("env: register its problem with maintenv.register before training")
        algo = str(algo).lower()
        settings = settings_for(algo, env_id, holder, overrides)
        spec = getattr(env, "spec", None) or gym.spec(env_id)
        step_limit = spec.kwargs.get("max_episode_steps", spec.max_episode_steps)
        return cls(
            env_id,
            holder.params.as_json(),
            holder.observation,
            # A cut renews the process for free, which would bias the learner's reward rate.
            None if holder.objective.kind == "average" else step_limit,
            algo,
            settings,
            whole_number("seed", seed, 0, MAX_SEED),
            {name: settings.as_json()[name] for name in overrides},
        )

    def make_envs(self, lanes: int) -> VectorEnv[Any, Any, Any]:
        params: dict[str, Any] = self.params | {"observation": self.observation}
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
        stored = SETTINGS.get(record.algo, Settings).parse(record.settings, "setting")
        trained_on = {"env": record.env_id, "algorithm": record.algo}
        trained_on |= {"observation mode": record.observation}
        asked = {"env": self.env_id, "algorithm": self.algo, "observation mode": self.observation}
        _refuse_changes("", trained_on, asked)
        params = holder_of(gym.make(record.env_id, **record.params)).params.as_json()
        _refuse_changes("parameter ", params, self.params)
        _refuse_changes("", {"seed": record.seed}, {"seed": self.seed})
        _refuse_changes("setting ", stored.as_json(), self.overrides)
        return replace(self, settings=stored, step_limit=record.step_limit)

    def _command(self) -> str:
        defaults = holder_of(self.env_id).params.as_json()
        changed = {name: value for name, value in self.params.items() if value != defaults[name]}
        if self.observation != "belief":
            changed["observation"] = self.observation
        is_average = holder_of(self.make_envs(1)).objective.kind == "average"
        if not is_average and self.step_limit != gym.spec(self.env_id).max_episode_steps:
            changed["max_episode_steps"] = self.step_limit or -1
        words = ["maintenv", "train", short_name(self.env_id), "--algo", self.algo]
        words += ["--seed", str(self.seed), "--steps", str(self.settings.steps)]
        options = {name: value for name, value in self.overrides.items() if name != "steps"}
        for flag, values in (("--set", changed), ("--option", options)):
            for name, value in values.items():
                words += [flag, f"{name}={json.dumps(value)}"]
        return shlex.join(words)


def _refuse_changes(kind: str, stored: Mapping[str, Any], asked: Mapping[str, Any]) -> None:
    for name, value in asked.items():
        if stored[name] != value:
            raise InputError(
                f"cannot resume with another {kind}{name}: the run has {brief(stored[name])}, "
                f"not {brief(value)}"
            )
