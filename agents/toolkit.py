"""A problem's planners and heuristics, and the functions that find them for an env."""

import inspect
import pkgutil
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from maintenv.core import InputError, Problem, unknown_name

from .base import Agent, Planner, RandomAgent, problem_of

Built = TypeVar("Built")

_MOST_PLANNERS_KEPT = 2  # one can hold hundreds of megabytes
_planners: OrderedDict[tuple[type, str], Planner] = OrderedDict()


@dataclass(frozen=True)
class Toolkit:
    """Each method and heuristic takes the problem, then its own options by keyword.

    The first method is the default, unless `default_method` picks one for the parameters.
    `obstacle(problem, name)` says why a heuristic does not apply to the parameters, or gives None.
    `export` gives the lines of the problem in Cassandra's .pomdp format.
    `units` has the unit of each number in a planner's summary, by its key without a final number.
    `descriptions` says in one plain sentence what each heuristic does.
    """

    methods: Mapping[str, Callable[..., Planner]]
    heuristics: Mapping[str, Callable[..., Agent]] = field(default_factory=dict)
    default_method: Callable[[Any], str] | None = None
    obstacle: Callable[[Any, str], str | None] = lambda problem, name: None
    random: Callable[..., Agent] = RandomAgent
    export: Callable[[Any], Iterable[str]] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)


def toolkit_of(problem: Problem[Any]) -> Toolkit:
    toolkit: Toolkit = pkgutil.resolve_name(problem.toolkit)
    return toolkit


def solve(env: Any, method: str | None = None, **options: Any) -> Planner:
    """The planner for `env`: an env, a vector env or an id. `options` go to the method."""
    problem = problem_of(env)
    toolkit = toolkit_of(problem)
    default = (
        toolkit.default_method(problem) if toolkit.default_method else next(iter(toolkit.methods))
    )
    method = default if method is None else method
    if not isinstance(method, str) or method not in toolkit.methods:
        raise unknown_name("method", method, toolkit.methods)
    planner = call_with_options(toolkit.methods[method], method, problem, options)
    planner.method = method
    if method == default and not options:
        _planners[problem.identity] = planner
        while len(_planners) > _MOST_PLANNERS_KEPT:
            _planners.popitem(last=False)
    return planner


def default_planner(env: Any) -> Planner:
    """`solve(env)`, or its result from a recent call on the same parameters."""
    problem = problem_of(env)
    if problem.identity not in _planners:
        return solve(problem)
    _planners.move_to_end(problem.identity)
    return _planners[problem.identity]


def heuristic_names(env: Any) -> list[str]:
    """The heuristics that apply to the env's parameters."""
    problem = problem_of(env)
    toolkit = toolkit_of(problem)
    return [name for name in toolkit.heuristics if toolkit.obstacle(problem, name) is None]


def method_options(env: Any) -> dict[str, list[str]]:
    """Each method of the env's problem, with the names of its options."""
    methods = toolkit_of(problem_of(env)).methods
    return {name: _option_names(build) for name, build in methods.items()}


def summary_label(env: Any, key: str) -> str:
    """A key of a planner's summary as an axis shows it, with its unit."""
    unit = toolkit_of(problem_of(env)).units.get(key.rstrip("_0123456789"))
    return key.replace("_", " ") + (f" ({unit})" if unit else "")


def _option_names(build: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(build).parameters)[1:]


def pomdp_lines(env: Any) -> Iterable[str]:
    """The problem in Cassandra's .pomdp format, line by line."""
    problem = problem_of(env)
    export = toolkit_of(problem).export
    if export is None:
        raise InputError(
            f"{type(problem).__name__} has no .pomdp form: the format holds only discounted "
            "problems with finitely many states and observations"
        )
    return export(problem)


def call_with_options(
    build: Callable[..., Built], name: str, problem: Problem[Any], options: Mapping[str, Any]
) -> Built:
    known = _option_names(build)
    for option in options:
        if not known:
            raise InputError(f"{name} takes no options (got {option!r})")
        if option not in known:
            raise unknown_name(f"option of {name}", option, known)
    return build(problem, **options)
