"""A log of steps, and the `.npz` file that holds one. docs/formats.md has its layout."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pydantic import BaseModel, ConfigDict

import maintenv
from maintenv.core import (
    Bools,
    Floats,
    InputError,
    Ints,
    Observations,
    make_env,
    unknown_name,
    write_atomically,
)

from ..scoring.mistakes import Mistake
from ..scoring.result import Result
from .minari import write_minari

FORMAT_VERSION = 1
# Each array with a row for every step: the kind of its numbers, and the one whose shape it has.
_ARRAYS = {
    "observations": ("f", "observations"),
    "actions": ("i", "actions"),
    "rewards": ("f", "rewards"),
    "next_observations": ("f", "observations"),
    "durations": ("f", "rewards"),
    "terminated": ("b", "rewards"),
    "truncated": ("b", "rewards"),
    "masks": ("b", "masks"),
    "next_masks": ("b", "masks"),
    "episodes": ("i", "rewards"),
    "probabilities": ("f", "rewards"),
}
_DAMAGE = (
    *(ValueError, KeyError, TypeError, AttributeError, IndexError, EOFError, MemoryError),
    *(zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError),
)


class _About(BaseModel):
    """What the file holds beside its arrays."""

    model_config = ConfigDict(strict=True)

    env_id: str
    params: dict[str, Any]
    observation: str
    step_limit: int | None
    epsilon: float
    run_to_failure: float | None
    notes: list[str]
    result: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `collect` logged. Each array has a row for each step, one episode after another.

    Attributes:
        observations: Those at which the actions were taken.
        actions: As they were carried out: a masked action is 0.
        rewards: What each step paid.
        next_observations: Those that followed, before any reset.
        durations: How long each step took. What follows is discounted by `discount ** duration`.
        terminated: Whether the episode came to its end.
        truncated: Whether it was cut, at the step limit or at the end of the log.
        masks: The actions that were allowed, with the actions as last axis.
        next_masks: Those that were allowed next.
        episodes: The number of each step's episode, from 0.
        probabilities: The chance that the logging policy had of each action that it took; NaN if
            that is not known. For a joint action it is the product over the parts.
        result: The logging policy's true score, exploring included, from episodes of its own.
        env_id: The env's id.
        params: The env's parameters, with any `ranges` or `believed`.
        observation: The observation mode.
        step_limit: The step at which episodes were truncated, or None.
        epsilon: The chance of exploring.
        run_to_failure: The value of the rule whose relative gap is 1; None without that scale.
        notes: Cautions about the log.
    """

    observations: Observations
    actions: Ints
    rewards: Floats
    next_observations: Observations
    durations: Floats
    terminated: Bools
    truncated: Bools
    masks: Bools
    next_masks: Bools
    episodes: Ints
    probabilities: Floats
    result: Result
    env_id: str
    params: dict[str, Any]
    observation: str
    step_limit: int | None
    epsilon: float
    run_to_failure: float | None
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rewards)

    def __repr__(self) -> str:
        return f"<Dataset of {len(self):,} steps of {self.result.agent} on {self.env_id}>"

    def make_env(self) -> gym.Env[Any, Any]:
        """Make the env that was logged.

        Returns:
            A new one, with the same parameters, observation mode and step limit.

        Raises:
            InputError: If its id is not registered.
        """
        if self.env_id not in maintenv.env_ids():  # a stored name must never import anything
            raise unknown_name("environment", self.env_id, maintenv.env_ids())
        settings = {"observation": self.observation, "max_episode_steps": self.step_limit or -1}
        return make_env(self.env_id, self.params | settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the log as one `.npz` file, which `numpy.load` opens too.

        Args:
            path: The file, whose name is taken as it is.

        Raises:
            InputError: If the file exists.
        """
        file = Path(path).expanduser()
        if os.path.lexists(file):
            raise InputError(f"{file} exists, and is never overwritten; choose another name")
        about = {name: getattr(self, name) for name in _About.model_fields}
        about["params"] = {key: own for key, own in self.params.items() if key != "budget_file"}
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _ARRAYS}
        content = io.BytesIO()
        np.savez_compressed(
            content,
            format_version=FORMAT_VERSION,
            about=json.dumps(about | {"result": self.result.as_json()}),
            returns=self.result.returns,
            **arrays,
        )
        write_atomically(file, content.getvalue())

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Dataset":
        """Read a stored log. Nothing is unpickled.

        Args:
            path: What `save` wrote.

        Returns:
            The log as it was written.

        Raises:
            InputError: If the file is missing, is damaged, or has a newer format.
        """
        file = Path(path).expanduser()
        try:
            with file.open("rb") as source, np.load(source, allow_pickle=False) as stored:
                version = stored["format_version"].item()
                if version > FORMAT_VERSION:
                    raise InputError(f"{file} has a newer format; upgrade maintenv")
                return cls._of({name: stored[name] for name in (*_ARRAYS, "about", "returns")})
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror or 'it is damaged'}") from None
        except _DAMAGE:
            raise InputError(f"{file} is no log of maintenv's, or is damaged") from None

    @classmethod
    def _of(cls, stored: dict[str, Any]) -> "Dataset":
        about = dict(_About.model_validate(json.loads(stored["about"].item())))
        about["params"].pop("budget_file", None)  # the env would write to it
        (steps,) = stored["rewards"].shape
        for name, (kind, like) in _ARRAYS.items():
            array = stored[name]
            if (array.dtype.kind, array.shape, len(array)) != (kind, stored[like].shape, steps):
                raise ValueError(name)
        if (
            stored["masks"].shape[:-1] != stored["actions"].shape
            or stored["observations"].ndim != 2
        ):
            raise ValueError("shapes")
        figures = about["result"] | {"returns": stored["returns"].astype(np.float64)}
        figures["mistakes"] = tuple(Mistake(**each) for each in figures["mistakes"])
        figures["notes"] = tuple(figures["notes"])
        about |= {"result": Result(**figures), "notes": tuple(about["notes"])}
        return cls(**{name: stored[name] for name in _ARRAYS}, **about)

    def to_minari(self, dataset_id: str) -> Any:
        """Write the log among Minari's local data sets. It needs the extra `offline`.

        Args:
            dataset_id: Minari's name for it, such as "maintenv/site/expert-v0".

        Returns:
            The `minari.MinariDataset`. Its reference scores are the optimum and `run_to_failure`,
            and each episode's `infos` hold `action_mask`, `duration` and `probability`.

        Raises:
            InputError: If Minari is not installed, or the name is malformed or taken.
        """
        return write_minari(self, dataset_id)
