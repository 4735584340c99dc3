"""A log as one of Minari's local data sets."""

import shutil
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from maintenv.core import InputError, brief


def new_minari_folder(dataset_id: str) -> Path:
    """Where Minari would keep a data set of this name, which must be well formed and free."""
    if find_spec("minari") is None or find_spec("h5py") is None:
        raise InputError("Minari is not installed: install the extra, maintenv[offline]")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):
        raise InputError(
            f"a Minari data set is named like maintenv/site/expert-v0 (got {brief(dataset_id)})"
        ) from None
    folder = Path(get_dataset_path(dataset_id))
    if folder.exists():
        raise InputError(f"{folder} exists, and is never overwritten; choose another name")
    return folder


def write_minari(log: Any, dataset_id: str) -> Any:
    """`log` is a `Dataset`."""
    folder, env, result = new_minari_folder(dataset_id), log.make_env(), log.result
    import minari

    description = (
        f"{result.description} Its value is {result.value:.6g}. That and the reference scores are "
        f"in the env's objective: {env.unwrapped.objective}."
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is set to None")  # such as the author
            return minari.create_dataset_from_buffers(
                dataset_id,
                list(_episodes(log)),
                env=env,
                eval_env=env,
                algorithm_name=result.agent,
                description=" ".join((description, *log.notes)),
                ref_min_score=log.run_to_failure,
                ref_max_score=None if log.run_to_failure is None else result.optimum,
                data_format="hdf5",
            )
    except BaseException:  # half a data set would load, and would block the name
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _episodes(log: Any) -> Iterator[Any]:
    """Minari keeps an entry of `infos` for the reset too, as it does an observation."""
    from minari.data_collector import EpisodeBuffer

    starts = np.flatnonzero(np.diff(log.episodes, prepend=-1))
    for number, (first, stop) in enumerate(pairwise([*starts, len(log)])):
        steps = slice(first, stop)
        masks = np.concatenate([log.masks[first, None], log.next_masks[steps]])
        yield EpisodeBuffer(
            id=number,
            observations=np.concatenate(
                [log.observations[first, None], log.next_observations[steps]]
            ),
            actions=log.actions[steps],
            rewards=log.rewards[steps],
            terminations=log.terminated[steps],
            truncations=log.truncated[steps],
            infos={
                "action_mask": masks.astype(np.int8),
                "duration": np.append(0.0, log.durations[steps]),
                "probability": np.append(1.0, log.probabilities[steps]),
            },
        )
