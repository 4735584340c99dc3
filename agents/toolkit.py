"""A problem's planners and rules, the two rules that every problem has, and `solve`."""

import inspect
import pkgutil
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from maintenv.core import (
    InputError,
    Ints,
    Masks,
    Observations,
    Problem,
    VariedProblem,
    unknown_name,
    whole_number,
)

from .base import Agent, EnvOrId, Planner, problem_of
from .by_draw import PlannerByDraw

Built = TypeVar("Built")

_WITHOUT_A_PLANNER = (
    "An agent's value needs no planner: score it with planner=False, or with --no-planner"
)
_MOST_PLANNERS_KEPT = 2  # one can hold hundreds of megabytes
_planners: OrderedDict[tuple[type, str], Planner] = OrderedDict()


class IdleAgent(Agent):
    """Always takes action 0."""

    name = "always action 0"

    def act(self, beliefs: Observations) -> Ints:
        return np.zeros((len(beliefs), *self.problem.action_shape), np.int64)


class RandomAgent(Agent):
    """Picks uniformly among the allowed actions."""

    def __init__(self, problem: Problem[Any], seed: int | None = 0) -> None:
        super().__init__(problem)
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        self.generator = np.random.default_rng(seed and whole_number("seed", seed, 0))

    def act(self, beliefs: Observations) -> Ints:
        return pick_uniformly(self.candidates(self.problem.masks(beliefs)), self.generator)

    def candidates(self, masks: Masks) -> Masks:
        """Of the allowed actions, those among which it picks."""
        return masks


def pick_uniformly(masks: Any, generator: np.random.Generator) -> Ints:
    """One allowed action for each row of `masks`; action 0 where there is none."""
    counts = np.cumsum(masks, axis=-1)
    ranks = generator.random(counts.shape[:-1]) * counts[..., -1]
    actions: Ints = (counts > ranks[..., None]).argmax(axis=-1)
    return actions


@dataclass(frozen=True)
class Toolkit:
    """A problem's planners and heuristics.

    Each method and heuristic is called with the problem, and then its own options by keyword.

    Attributes:
        methods: What makes a planner, by the method's name. The first is the default.
        heuristics: What makes each simple rule, by its name.
        default_method: Picks the default method for a problem, where its parameters decide that.
        obstacle: Says why a named heuristic does not apply to a problem, or gives None.
        random: Makes the agent that plays at random.
        export: Gives the lines of a problem in Cassandra's .pomdp format.
        units: The unit of each number in a planner's summary, by its key without a final number.
        descriptions: What each heuristic does, in one plain sentence.
        run_to_failure: The best rule that does no preventive work, whose gap is a relative gap of
            1: a heuristic's name, or what makes the rule. By default it always takes action 0.
        adviser: Where the class is that reads the problem's logs for `advise`, as "module:name".
        no_export: Why the problem has no .pomdp form, where it has no `export`.
        no_advice: Why it cannot advise, where it has no `adviser`.
    """

    methods: Mapping[str, Callable[..., Planner]]
    heuristics: Mapping[str, Callable[..., Agent]] = field(default_factory=dict)
    default_method: Callable[[Any], str] | None = None
    obstacle: Callable[[Any, str], str | None] = lambda problem, name: None
    random: Callable[..., Agent] = RandomAgent
    export: Callable[[Any], Iterable[str]] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    run_to_failure: str | Callable[[Any], Agent] | None = None
    adviser: str | None = None
    no_export: str = "its toolkit has no export"
    no_advice: str = "it has no form of log"


def toolkit_of(problem: Problem[Any]) -> Toolkit:
    """The problem's toolkit; or an empty one, where it names none."""
    name = getattr(problem, "toolkit", None)
    toolkit: Toolkit = pkgutil.resolve_name(name) if name else Toolkit(methods={})
    return toolkit


def solve(env: EnvOrId, method: str | None = None, **options: Any) -> Planner:
    """Compute the best policy of a problem, and what is known of its optimum.

    Args:
        env: An env, a vector env or an id. It gives the problem and its parameters.
        method: One of those on the problem's page, if not the default.
        **options: Those of the method.

    Returns:
        The planner, which is also an agent.

    Raises:
        InputError: If the method or an option is unknown, or the problem is past its limit.
    """
    problem = problem_of(env).believing(None)  # the optimum is that of the true parameters
    if isinstance(problem, VariedProblem):
        planner: Planner = PlannerByDraw(problem, partial(solve, method=method, **options))
        return planner if method or options else _kept(planner)
    toolkit = toolkit_of(problem)
    if not toolkit.methods:
        raise InputError(f"{type(problem).__name__} has no planner. {_WITHOUT_A_PLANNER}")
    default = (
        toolkit.default_method(problem) if toolkit.default_method else next(iter(toolkit.methods))
    )
    method = default if method is None else method
    if not isinstance(method, str) or method not in toolkit.methods:
        raise unknown_name("method", method, toolkit.methods)
    is_default = method == default and not options
    try:
        planner = call_with_options(toolkit.methods[method], method, problem, options)
    except InputError as error:
        if is_default:  # the parameters are valid, so the planner has met a limit
            raise InputError(f"{str(error).rstrip('.')}. {_WITHOUT_A_PLANNER}") from None
        raise
    planner.method = method
    return _kept(planner) if is_default else planner


def _kept(planner: Planner) -> Planner:
    _planners[planner.problem.identity] = planner
    while len(_planners) > _MOST_PLANNERS_KEPT:
        _planners.popitem(last=False)
    return planner


def default_planner(env: EnvOrId) -> Planner:
    """`solve(env)`, or its result from a recent call on the same parameters."""
    problem = problem_of(env)
    if problem.identity not in _planners:
        return solve(problem)
    _planners.move_to_end(problem.identity)
    return _planners[problem.identity]


def heuristic_names(env: EnvOrId) -> list[str]:
    """The heuristics that apply to the env's parameters."""
    problem = problem_of(env)
    toolkit = toolkit_of(problem)
    return [name for name in toolkit.heuristics if toolkit.obstacle(problem.plain, name) is None]


def method_options(env: EnvOrId) -> dict[str, list[str]]:
    """Each method of the env's problem, with the names of its options."""
    methods = toolkit_of(problem_of(env)).methods
    return {name: _option_names(build) for name, build in methods.items()}


def summary_label(env: EnvOrId, key: str) -> str:
    """A key of a planner's summary as an axis shows it, with its unit."""
    unit = toolkit_of(problem_of(env)).units.get(key.rstrip("_0123456789"))
    return key.replace("_", " ") + (f" ({unit})" if unit else "")


def _option_names(build: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(build).parameters)[1:]


def pomdp_lines(env: EnvOrId) -> Iterable[str]:
    """The problem in Cassandra's .pomdp format, line by line."""
    problem = problem_of(env)
    refuse_ranges(problem, "a .pomdp file")
    toolkit = toolkit_of(problem)
    if toolkit.export is None:
        raise InputError(f"{type(problem).__name__} has no .pomdp form: {toolkit.no_export}")
    return toolkit.export(problem)


def refuse_ranges(problem: Problem[Any], what: str) -> None:
    if problem.draw_size:
        raise InputError(f"ranges: {what} is for one set of parameters, so leave them out")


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
