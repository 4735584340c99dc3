"""Gymnasium's vector envs as SB3 needs them: which ones will do, and an info for each lane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import vector

from maintenv.core import InputError, MaintenanceVectorEnv, brief, layers_of

Info = dict[str, Any]

# By name, as importing these needs torch, JAX or the array API.
_ARRAY_CONVERTERS = {"ArrayConversion", "NumpyToTorch", "JaxToNumpy", "JaxToTorch"}
_ARRAY_SPACES = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_SB3_WRAPPERS = "SB3's own wrappers, such as VecNormalize and VecMonitor, go around as_sb3(...)"


def adaptable_env(envs: VectorEnv[Any, Any, Any]) -> MaintenanceVectorEnv:
    """Our env beneath `envs`. Refuses a wrapper that would fail, or go wrong, under SB3."""
    inner = getattr(envs, "unwrapped", None)
    if not isinstance(inner, MaintenanceVectorEnv):
        raise InputError(
            "as_sb3 takes a maintenv vector env from gym.make_vec in its default "
            f"vectorization mode (got {brief(envs)})"
        )
    resets_itself = inner.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    for layer in layers_of(envs):
        if obstacle := _obstacle(layer, resets_itself):
            name = type(layer).__name__
            raise InputError(f"as_sb3: leave out {name}, which {obstacle}. {_SB3_WRAPPERS}")
    if not isinstance(envs.single_observation_space, _ARRAY_SPACES):
        raise InputError(
            f"as_sb3: observations must be arrays, not {brief(envs.single_observation_space)}. "
            f"{_SB3_WRAPPERS}"
        )
    return inner


def _obstacle(layer: object, resets_itself: bool) -> str | None:
    if isinstance(layer, vector.DictInfoToList):
        return "makes a list of the infos, as as_sb3 does itself"
    if any(each.__name__ in _ARRAY_CONVERTERS for each in type(layer).__mro__):
        return "replaces the NumPy arrays that SB3 needs"
    if isinstance(layer, vector.NormalizeObservation):
        return "cannot reset single lanes"
    if isinstance(layer, vector.NormalizeReward) and not resets_itself:
        return "forgets the returns of all lanes when one is reset"
    return None


def lane_infos(info: Info, lanes: Sequence[int]) -> list[Info]:
    """A vector env's info as one dict for each of `lanes`, with the types of a single env.

    Each entry of `info` is an array over all lanes, or a dict of such entries. Beside it, under
    the same key with "_" in front, may stand flags for the lanes that have the entry.
    """
    infos: list[Info] = [{} for _ in lanes]
    rows = np.asarray(lanes, np.intp)
    for key, column in info.items():
        if key.startswith("_"):
            continue
        flags = info.get(f"_{key}")
        present = range(len(rows)) if flags is None else np.flatnonzero(flags[rows]).tolist()
        values = _lane_values(column, rows)
        for index in present:
            infos[index][key] = values[index]
    return infos


def _lane_values(column: Any, rows: Any) -> Sequence[Any]:
    if isinstance(column, dict):
        return lane_infos(column, rows)
    if isinstance(column, list | tuple):
        return [column[row] for row in rows]
    if np.ndim(column) == 0:  # a wrapper's one value for all lanes
        return [column] * len(rows)
    return column[rows].tolist() if column.ndim == 1 else list(column[rows])
