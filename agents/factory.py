"""Agents by name."""

import inspect
import warnings
from functools import partial
from typing import Any

from maintenv.core import InputError, Problem, VariedProblem, holder_of, unknown_name

from .base import Agent, EnvOrId, problem_of
from .by_draw import AgentByDraw
from .compatibility import check_compatible
from .learned.shipped import SHIPPED_ALGORITHMS, shipped_policy
from .toolkit import (
    IdleAgent,
    Toolkit,
    call_with_options,
    default_planner,
    heuristic_names,
    solve,
    toolkit_of,
)


def agent_names(env: EnvOrId) -> list[str]:
    """Every name that `make_agent` knows for the env's parameters."""
    return ["optimal", *heuristic_names(env), "random", *SHIPPED_ALGORITHMS]


def make_agent(name: str, env: EnvOrId, **options: Any) -> Agent:
    """One of maintenv's own agents, by its name.

    Args:
        name: `optimal`, `random`, one of the problem's heuristics or methods, or the shipped
            `ppo` or `dqn`.
        env: An env, a vector env or an id. It gives the problem and its parameters.
        **options: Those of the heuristic, or for a planner those of `solve`.

    Returns:
        The agent. A shipped policy warns if it was trained on other parameters.

    Raises:
        InputError: If the name or an option is unknown, or the agent does not fit the env.
    """
    agent = make_baseline(name, env, **options)
    if name in SHIPPED_ALGORITHMS:
        holder = holder_of(env)
        if caution := check_compatible(agent, holder.problem, holder.observation):
            warnings.warn(caution, stacklevel=2)
    return agent


def make_baseline(name: str, env: EnvOrId, **options: Any) -> Agent:
    """`make_agent` for a comparison, where each agent has its own observation mode and notes."""
    if name in SHIPPED_ALGORITHMS:
        if options:
            raise InputError(f"{name} takes no options (got {next(iter(options))!r})")
        return shipped_policy(name, holder_of(env))
    problem = problem_of(env)
    if name == "optimal":
        return solve(problem, **options) if options else default_planner(problem)
    if isinstance(problem, VariedProblem):
        return AgentByDraw(problem, partial(make_baseline, name, **options))
    toolkit = toolkit_of(problem)
    builders = {"random": toolkit.random, **toolkit.heuristics}
    if name not in builders and name in toolkit.methods:
        planner = solve(problem, name, **options)
        planner.name = name
        return planner
    if name not in builders:
        raise unknown_name("agent", name, agent_names(problem))
    if obstacle := toolkit.obstacle(problem, name):
        raise InputError(f"{name}: {obstacle}")
    agent = call_with_options(builders[name], name, problem, options)
    agent.name, agent.description = name, _description_of(name, toolkit)
    return agent


def run_to_failure_rule(problem: Problem[Any]) -> Agent:
    """The rule whose gap is a relative gap of 1."""
    rule = toolkit_of(problem).run_to_failure
    if rule is None:
        return IdleAgent(problem)
    if isinstance(rule, str):
        return make_baseline(rule, problem)
    return AgentByDraw(problem, rule) if isinstance(problem, VariedProblem) else rule(problem)


def _description_of(name: str, toolkit: Toolkit) -> str:
    if name in toolkit.descriptions:
        return toolkit.descriptions[name]
    if name == "random":
        return "Picks among the allowed actions at random."
    build = toolkit.heuristics[name]
    has_own_manual = inspect.isfunction(build) or inspect.isclass(build)
    manual = inspect.cleandoc(build.__doc__ or "") if has_own_manual else ""
    return " ".join(manual.partition("\n\n")[0].split()) or "A heuristic."
