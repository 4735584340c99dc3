"""Agents by name."""

from typing import Any

from maintenv.core import InputError, unknown_name

from .base import Agent, problem_of
from .shipped import SHIPPED_ALGORITHMS, shipped_policy
from .toolkit import call_with_options, default_planner, solve, toolkit_of


def agent_names(env: Any) -> list[str]:
    return ["optimal", *toolkit_of(problem_of(env)).heuristics, "random", *SHIPPED_ALGORITHMS]


def make_agent(name: str, env: Any, **options: Any) -> Agent:
    """`optimal`, `random`, one of the problem's heuristics, or the shipped `ppo` or `dqn`."""
    problem = problem_of(env)
    toolkit = toolkit_of(problem)
    builders = {"random": toolkit.random, **toolkit.heuristics}
    if name == "optimal":
        return solve(problem, **options) if options else default_planner(problem)
    if name in SHIPPED_ALGORITHMS:
        if options:
            raise InputError(f"{name} takes no options (got {next(iter(options))!r})")
        return shipped_policy(name, env)
    if name not in builders:
        raise unknown_name("agent", name, agent_names(problem))
    if obstacle := toolkit.obstacle(problem, name):
        raise InputError(f"{name}: {obstacle}")
    agent = call_with_options(builders[name], name, problem, options)
    agent.name = name
    return agent
