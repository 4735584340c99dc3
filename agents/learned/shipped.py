"""The trained baselines that come with the package: policies/<id>/<algorithm>/ are run folders."""

from pathlib import Path

import gymnasium as gym

from maintenv import env_ids
from maintenv.core import InputError, ProblemHolder, id_of, short_name

from ..compatibility import check_compatible
from .agent import LearnedAgent
from .run_folder import Run

SHIPPED_ALGORITHMS = ("ppo", "dqn")
POLICIES = Path(__file__).parents[1] / "policies"


def shipped_policy(algo: str, holder: ProblemHolder) -> LearnedAgent:
    """The policy trained on the env's own parameters, or else the nearest one that fits."""
    problem, env_id = holder.problem, id_of(holder)
    folders = [POLICIES / short_name(sibling) / algo for sibling in _ids_of_same_problem(env_id)]
    agents = [LearnedAgent(Run.read(folder), problem) for folder in folders if folder.is_dir()]
    if not agents:
        raise InputError(f"no {algo} policy is shipped for {problem.type_name}; train one")
    nearest = min(
        agents,
        key=lambda agent: (
            agent.trained_on.identity != problem.plain.identity,
            agent.trained_on.action_space() != problem.action_space(),
            agent.run.record.env_id != env_id,
        ),
    )
    check_compatible(nearest, problem, nearest.observation)
    nearest.description = f"The {algo.upper()} policy that ships with maintenv; not one of yours."
    return nearest


def _ids_of_same_problem(env_id: str | None) -> list[str]:
    if env_id is None:
        return []
    ours = (other for other in env_ids() if other.startswith("maintenv/"))
    return [other for other in ours if gym.spec(other).entry_point == gym.spec(env_id).entry_point]
