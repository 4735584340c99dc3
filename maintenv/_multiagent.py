"""`parallel_env`, which loads PettingZoo only when it is called."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._errors import InputError

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv


def parallel_env(env_id: str, **params: Any) -> ParallelEnv:
    """Make a problem's multi-agent view, in which each site or component is an agent.

    Args:
        env_id: An id whose problem has parts, such as "maintenv/SiteFleet-v0" or "KOutOfN".
        **params: As for `gym.make`: the parameters, `observation`, `render_mode` and
            `max_episode_steps`. PettingZoo's `max_cycles` is another name for the last.

    Returns:
        A PettingZoo `ParallelEnv`. Each agent sees its own part and gets the team's reward, and
        `state()` gives the single-agent env's observation.

    Raises:
        InputError: If PettingZoo is not installed, the problem has no parts, or a parameter is bad.
    """
    if find_spec("pettingzoo") is None:
        raise InputError("parallel_env needs PettingZoo: install the extra, maintenv[multiagent]")
    from .core import make_env
    from .core.gym.team import TeamEnv

    if "max_cycles" in params:
        if "max_episode_steps" in params:
            raise InputError("give either max_cycles or max_episode_steps, which mean the same")
        params["max_episode_steps"] = params.pop("max_cycles")
    return TeamEnv(make_env(env_id, params))
