"""Score an agent against the optimum. docs/evaluation.md shows why the gap estimate holds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple, Protocol, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from maintenv.agents import (
    Agent,
    EnvOrId,
    Planner,
    default_planner,
    make_agent,
    run_to_failure_rule,
)
from maintenv.core import (
    Floats,
    InputError,
    Problem,
    brief,
    env_of,
    number,
    task,
    whole_number,
)

from ..adapters import Stack
from ..adapters.agents import AgentAdapter, adapter_for, agent_from
from ..adapters.episodes import NEGLIGIBLE_WEIGHT
from . import simulation
from .critic import ROUNDING, Critic
from .draws import adapter_on, mean_of, planner_on
from .mistakes import Mistakes
from .result import Result
from .simulation import Simulation, Step, batch_size
from .totals import Estimate, Totals, rests_on_few

MAX_EPISODES = 5_000_000
_CLEAR_STANDARD_ERRORS = 3
_FEWEST_EPISODES_A_DRAW = 2  # for a standard error
_NEGLIGIBLE_ERROR = 1e-6  # of the value


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`, or with its first argument alone."""

    predict: Callable[..., Any]


AnyAgent: TypeAlias = Agent | Predictor | Callable[..., Any] | str | PathLike[str]


class Played(NamedTuple):
    """A result, and what each episode adds to the error of its gap, or else of its value."""

    result: Result
    deviations: Floats


# For each planner, the latest results of the rules that scale a gap.
_references: WeakKeyDictionary[Planner, dict[str, Played]] = WeakKeyDictionary()
# For each planner that has only bounds, the latest episodes, seed and losses of its own policy.
_own_losses: WeakKeyDictionary[Planner, tuple[int, int, Estimate]] = WeakKeyDictionary()


def evaluate(
    agent: AnyAgent,
    env: EnvOrId,
    episodes: int = 1000,
    seed: int = 0,
    *,
    deterministic: bool = True,
    planner: Planner | bool | None = None,
) -> Result:
    """Score an agent against the optimum of its env's problem.

    Args:
        agent: A function of one observation; a `torch.nn.Module` of a batch, whose largest allowed
            output is the action; an object with `predict`, such as a Stable-Baselines3 model; a
            name that `make_agent` knows; or the path of a run folder.
        env: An id, or an env or a vector env under any wrappers. The agent plays through copies of
            the wrappers, and the env itself is left as it was. With `ranges`, the episodes are
            shared out among 32 fixed draws, and each is scored against its own optimum.
        episodes: How many to play. Where an average never renews, each counts as 200 steps of a
            few long runs, which open with a warm-up.
        seed: Of the episodes. Under one seed, every agent meets the same random numbers.
        deterministic: Passed on to an agent that takes it.
        planner: The source of the optimum, in the place of the default planner. False gives the
            value and the metrics alone, and plans nothing.

    Returns:
        The agent's value, its gap to the optimum, and its costliest decisions.

    Raises:
        InputError: If the agent does not fit the env or returns something that is no action, if a
            wrapper changes the dynamics or cannot be copied, or if no planner can run. An
            exception in the agent's own code passes through as it is.
    """
    stack = Stack(env)
    episodes, seed = check_counts(episodes, seed)
    rows = batch_size(stack.problem, episodes)
    adapter = adapter_for(agent_from(agent, stack.holder), stack, rows, seed, deterministic)
    return score(adapter, planner_for(stack.problem, planner), episodes, seed)


def gap_alone(agent: Agent, planner: Planner, episodes: int, seed: int) -> float:
    """The agent's gap on the planner's problem, without the rules that scale it."""
    stack = Stack(env_of(planner.problem))
    adapter = adapter_for(agent, stack, episodes, seed)
    return _played(adapter, planner, episodes, seed, finds_mistakes=False).result.gap or 0.0


def gaps_of(
    agent: AnyAgent, env: EnvOrId, episodes: int, seed: int, scale: Agent | None = None
) -> Result:
    """`evaluate` without `score` and `mistakes`. `scale` is the rule whose relative gap is 1."""
    stack = Stack(env)
    rows, planner = batch_size(stack.problem, episodes), default_planner(stack.problem)
    adapter = adapter_for(agent_from(agent, stack.holder), stack, rows, seed)
    played = _played(adapter, planner, episodes, seed, finds_mistakes=False)
    return _with_relative_gap(played, adapter, planner, scale)


def check_counts(episodes: int, seed: int) -> tuple[int, int]:
    return whole_number("episodes", episodes, 1, MAX_EPISODES), whole_number("seed", seed, 0)


def planner_for(problem: Problem[Any], given: Planner | bool | None) -> Planner | None:
    """The planner that the `planner` argument asks for."""
    if given is False:
        return None
    if given is None or given is True:
        return default_planner(problem)
    if not isinstance(given, Planner):
        raise InputError(f"planner: should be what solve returns, or False (got {brief(given)})")
    if given.problem.identity != problem.identity or given.objective != problem.objective:
        raise InputError("planner: it was solved for other parameters than the env's")
    return given


def score(adapter: AgentAdapter, planner: Planner | None, episodes: int, seed: int) -> Result:
    """The agent's whole result; without a planner, its value and metrics alone."""
    played = _played(adapter, planner, episodes, seed)
    result = played.result
    notes = [*adapter.notes, *result.notes]
    if planner is not None and result.gap is not None and result.optimum is not None:
        notes.append("" if planner.converged else planner.note)
        to_bound = planner.upper - result.optimum
        result = replace(
            _with_relative_gap(played, adapter, planner),
            score=_score(result.gap, adapter, planner, episodes, seed),
            gap_at_most=result.gap + to_bound if planner.upper_is_proven else None,
            optimum_is_known=planner.is_optimal,
        )
    notes.append(_horizon_of_metrics(adapter.problem))
    return replace(result, notes=tuple(f"{note.rstrip('.')}." for note in notes if note))


def _horizon_of_metrics(problem: Problem[Any]) -> str:
    """A plain mean over a discounted episode depends on where scoring ends that episode."""
    objective = problem.objective
    names = [each.name.replace("_", " ") for each in problem.metrics if each.per != "objective"]
    if objective.kind != "discounted" or not names or not objective.discount:
        return ""
    horizon = math.ceil(math.log(NEGLIGIBLE_WEIGHT, objective.discount))
    return (
        f"For {', '.join(names)}, the mean is taken over the first {horizon:,} units of time, "
        f"in which the discount falls to {NEGLIGIBLE_WEIGHT:g}"
    )


def _score(gap: float, adapter: AgentAdapter, planner: Planner, episodes: int, seed: int) -> float:
    if gap == 0:
        return 1.0
    rule = make_agent("random", planner.problem)
    random_gap = _reference(rule, adapter, planner, episodes, seed).result.gap or 0.0
    return 1 - gap / random_gap if random_gap > 0 else math.nan


def _with_relative_gap(
    played: Played, adapter: AgentAdapter, planner: Planner, scale: Agent | None = None
) -> Result:
    result, gap = played.result, played.result.gap or 0.0
    result = replace(result, gap_share=gap / abs(result.optimum) if result.optimum else None)
    reference = _reference(scale, adapter, planner, result.episodes, result.seed)
    rule = reference.result
    rule_gap, rule_stderr = rule.gap or 0.0, rule.gap_stderr or 0.0
    # By exact action values any loss is real; the other estimates must stand out from their noise.
    is_noise = rule.gap_method != "decisions" and rule_gap <= _CLEAR_STANDARD_ERRORS * rule_stderr
    if is_noise or rule_gap <= ROUNDING * abs(planner.value):
        return result
    ratio = gap / rule_gap
    # Both played the same episodes, so the delta method pairs them. A surplus is common to both.
    paired = _variance(played.deviations - ratio * reference.deviations)
    of_surplus = max((result.gap_stderr or 0.0) ** 2 - _variance(played.deviations), 0.0)
    stderr = math.sqrt(paired + (1 - ratio) ** 2 * of_surplus) / rule_gap
    return replace(result, relative_gap=ratio, relative_gap_stderr=stderr)


def _variance(deviations: Floats) -> float:
    """`deviations` is (draws, episodes of each)."""
    count = deviations.shape[1]
    return float((deviations**2).sum() * count / (count - 1)) if count > 1 else math.nan


def running_to_failure(like: AgentAdapter, planner: Planner, episodes: int, seed: int) -> Result:
    """The result of the rule whose relative gap is 1."""
    return _reference(None, like, planner, episodes, seed).result


def _reference(
    rule: Agent | None, like: AgentAdapter, planner: Planner, episodes: int, seed: int
) -> Played:
    """`rule`, by default running to failure, on the problem that `like` plays."""
    results, name = _references.setdefault(planner, {}), rule.name if rule else ""
    latest = results.get(name)
    if latest is None or (latest.result.episodes, latest.result.seed) != (episodes, seed):
        rule = rule or run_to_failure_rule(planner.problem)
        adapter = adapter_for(rule, like.probe.stack.bare("belief"), episodes, seed)
        latest = results[name] = _played(adapter, planner, episodes, seed, finds_mistakes=False)
    return latest


def _played(
    adapter: AgentAdapter,
    planner: Planner | None,
    episodes: int,
    seed: int,
    finds_mistakes: bool = True,
) -> Played:
    """The figures that come from the agent's own episodes."""
    draws = adapter.problem.scoring_problems()
    each = max(math.ceil(episodes / len(draws)), min(_FEWEST_EPISODES_A_DRAW, len(draws)))
    seeds = range(seed * len(draws), (seed + 1) * len(draws))
    played = [
        _played_on_one(
            adapter_on(draw, adapter), planner_on(draw, planner), each, own_seed, finds_mistakes
        )
        for draw, own_seed in zip(draws, seeds, strict=True)
    ]
    result = mean_of([own for own, _ in played], seed)
    result = replace(result, episodes=episodes, returns=result.returns[:episodes])
    deviations = np.array([own for _, own in played]) / len(draws)
    stderr = result.stderr if result.gap_stderr is None else result.gap_stderr
    if stderr > _NEGLIGIBLE_ERROR * abs(result.value) and rests_on_few(deviations.ravel()):
        note = (
            f"A few episodes carry most of the {'gap' if planner else 'value'}'s variance, so its "
            "interval may be far too narrow, mostly on the flattering side. Play more episodes"
        )
        result = replace(result, notes=(*result.notes, note))
    return Played(result, deviations)


def _played_on_one(
    adapter: AgentAdapter, planner: Planner | None, episodes: int, seed: int, finds_mistakes: bool
) -> Played:
    critic = None if adapter.knows_more_than_beliefs else Critic.of(planner, finds_mistakes)
    totals, mistakes, cut = _add_up(Simulation(adapter, episodes, critic), seed)
    value = totals.value()
    result = Result(
        agent=adapter.name,
        value=value.mean,
        stderr=value.stderr,
        optimum=None,
        gap=None,
        gap_stderr=None,
        score=None,
        metrics=totals.metrics(),
        gap_method=None,
        mistakes=mistakes.costliest(float(totals.sizes.sum()), totals.steps),
        episodes=episodes,
        steps=totals.steps,
        seed=seed,
        notes=tuple(_warnings_of_bias(cut, totals.drift())),
        description=adapter.description,
        returns=totals.returns()[:episodes],
    )
    deviations = (
        totals.deviations(of_losses=True) if critic else -totals.deviations(of_losses=False)
    )
    if planner is None:
        return Played(result, deviations)
    gap = totals.loss() if critic else Estimate(planner.target - value.mean, value.stderr)
    if critic and adapter.agent is planner:
        _own_losses[planner] = episodes, seed, gap
    surplus = _surplus(planner, adapter, episodes, seed)
    result = replace(
        result,
        optimum=planner.target + surplus.mean,
        against_bound=planner.scores_against_bound,
        gap=gap.mean + surplus.mean,
        gap_stderr=math.hypot(gap.stderr, surplus.stderr),
        gap_method=critic.method if critic else "values",
    )
    return Played(result, deviations)


def _surplus(planner: Planner, like: AgentAdapter, episodes: int, seed: int) -> Estimate:
    """What a planner's policy earns above its `value`, where that is only its lower bound."""
    critic = Critic.of(planner)
    if critic is None or planner.is_optimal or planner.target != planner.lower:
        return Estimate(0.0, 0.0)
    if _own_losses.get(planner, ())[:2] != (episodes, seed):
        stack = like.probe.stack.on(like.problem.plain).bare("belief")
        simulation = Simulation(adapter_for(planner, stack, episodes, seed), episodes, critic)
        _own_losses[planner] = episodes, seed, _add_up(simulation, seed)[0].loss()
    loss = _own_losses[planner][2]
    if loss.mean >= 0:
        return Estimate(0.0, 0.0)
    return Estimate(min(-loss.mean, planner.upper - planner.target), loss.stderr)


def _warnings_of_bias(cut: int, drift: float) -> Iterator[str]:
    if cut:
        limit = simulation.MAX_EPISODE_STEPS
        yield f"{cut} episodes were cut at {limit} steps, so the figures are biased"
    if drift:
        yield (
            f"The average had not settled: it moved by {number(drift, 3)} from the runs' first "
            "halves to their second. More episodes give longer runs and a longer warm-up"
        )


def _add_up(simulation: Simulation, seed: int) -> tuple[Totals, Mistakes, int]:
    """Play the simulation. The last item counts the episodes that were cut."""
    problem, runs = simulation.adapter.problem.plain, simulation.runs
    totals = Totals(problem, runs)
    mistakes = Mistakes(problem, simulation.critic.planner if simulation.critic else None)
    begun = cut = 0
    with task(f"scoring {simulation.adapter.name}", runs.number) as report:

        def watch(step: Step) -> None:
            totals.add(step)
            mistakes.add(step)
            report(begun - len(step.actions), f"{totals.steps} steps")

        def watch_recording(done: int) -> None:
            report(begun - len(lanes.masks) + done, "playing")

        for lanes in simulation.batches(seed):
            totals.open_batch(len(lanes.masks))
            begun += len(lanes.masks)
            cut += simulation.play(lanes, watch, watch_recording)
    return totals, mistakes, cut
