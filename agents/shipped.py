"""The trained baselines that come with the package: policies/<id>/<algorithm>/ are run folders."""

import warnings
from pathlib import Path
from typing import Any

from maintenv.core import InputError, Problem, holder_of, id_of, short_name

from .fit import check_fit
from .learned import LearnedAgent
from .run_folder import Run

SHIPPED_ALGORITHMS = ("ppo", "dqn")
POLICIES = Path(__file__).parent / "policies"


def shipped_policy(algo: str, env: Any) -> LearnedAgent:
    """The policy trained on the env's own parameters, or else the nearest one that fits."""
    holder = holder_of(env)
    problem: Problem[Any] = holder.problem
    env_id = id_of(holder) or ""
    family = short_name(env_id).removesuffix("Hard") if env_id.startswith("maintenv/") else None
    folders = sorted(POLICIES.glob(f"{family}*/{algo}")) if family else []
    if not folders:
        raise InputError(f"no {algo} policy is shipped for {type(problem).__name__}; train one")
    agents = [LearnedAgent(Run.read(folder), problem) for folder in folders]
    agents.sort(
        key=lambda agent: (
            agent.trained_on.identity != problem.identity,
            agent.trained_on.action_space() != problem.action_space(),
            agent.run.record.env_id != env_id,
        )
    )
    if caution := check_fit(agents[0], problem, holder.observation):
        warnings.warn(caution, stacklevel=3)
    return agents[0]
