"""Leaving a learner as it was while one of its agents is scored.

The agent is scored on a copy. But a copy shares what the agent's class, or a function at the top
of a module, refers to. So the generators and networks that it can reach are put back as well.
"""

import gc
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from maintenv.agents import Copier, UncopyableError, is_torch_module

from .learn_function import is_users, named_by


@contextmanager
def borrowed(agent: Any, seed: int) -> Iterator[Any]:
    """Give a copy of `agent`, or the agent itself if it cannot be copied."""
    reached = _reached_from(agent)
    envs = [each for each in reached if _is_sb3_env(each)]  # a pickled VecNormalize loses its env
    with suppress(UncopyableError):
        (agent,) = Copier([agent], replaced=envs).copies(seed, envs)
    with ExitStack() as stack:
        for each in reached:
            _put_back_later(each, stack)
        yield agent


def _is_sb3_env(value: object) -> bool:
    library = sys.modules.get("stable_baselines3.common.vec_env")
    return library is not None and isinstance(value, library.VecEnv)


def _put_back_later(value: Any, stack: ExitStack) -> None:
    torch = sys.modules.get("torch")
    if isinstance(value, np.random.BitGenerator):
        stack.callback(setattr, value, "state", value.state)
    elif isinstance(value, np.random.RandomState):
        stack.callback(value.set_state, value.get_state(legacy=False))
    elif isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        stack.callback(value.setstate, value.getstate())
    elif torch and isinstance(value, torch.Generator):
        stack.callback(value.set_state, value.get_state())
    elif is_torch_module(value):
        stack.callback(setattr, value, "training", value.training)
        for tensor in (*value.parameters(recurse=False), *value.buffers(recurse=False)):
            stack.callback(tensor.data.copy_, tensor.data.clone())  # `data`, so autograd sees none


def _reached_from(root: object) -> list[object]:
    """All that `root` holds. Code is followed only where it is the user's own."""
    found, waiting = {id(root): root}, [root]
    while waiting:
        for each in _held_by(waiting.pop()):
            if id(each) not in found:
                found[id(each)] = each
                waiting.append(each)
    return list(found.values())


def _held_by(value: Any) -> list[object]:
    if isinstance(value, np.random.Generator):
        return [value.bit_generator]
    if not isinstance(value, FunctionType | type | ModuleType):
        return gc.get_referents(value)
    if not is_users(value):
        return []
    if isinstance(value, FunctionType):
        return [*named_by(value).values(), value.__defaults__, value.__kwdefaults__]
    members = [own for name, own in vars(value).items() if name != "__builtins__"]
    return [*members, *getattr(value, "__bases__", ())]
