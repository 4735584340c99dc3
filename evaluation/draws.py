"""Scoring under `ranges`: the same agent on each fixed draw, and the mean of those results."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Any

from maintenv.agents import AgentByDraw, LearnedAgent, Planner
from maintenv.core import VariedProblem

from .entrants import Entrant, is_ours, our_entrant
from .mistakes import MOST_LISTED, Mistake
from .result import Result
from .wrappers import Trials


def entrant_on(draw: VariedProblem, entrant: Entrant) -> Entrant:
    """`entrant` on one of `scoring_problems`. One made for a plain problem sees no draw."""
    agent, stack = entrant.agent, entrant.trials.stack
    if not is_ours(agent):
        return replace(entrant, trials=Trials(stack.on(draw)))
    if isinstance(agent, AgentByDraw):
        agent = agent.for_draw(draw.plain)
    made_for = agent.trained_on if isinstance(agent, LearnedAgent) else agent.problem
    played = draw if isinstance(made_for, VariedProblem) else draw.plain
    deterministic = entrant.player is None or entrant.player.deterministic
    own = our_entrant(agent, stack.on(played).bare(agent.observation), deterministic)
    return replace(entrant, agent=agent, trials=own.trials, player=own.player)


def planner_on(draw: VariedProblem, planner: Planner | None) -> Planner | None:
    return planner.for_draw(draw.plain) if isinstance(planner, AgentByDraw) else planner


def mean_of(results: list[Result], seed: int) -> Result:
    """The draws are fixed, so only the episodes within each add noise."""

    def mean(field: str) -> Any:
        values = [getattr(result, field) for result in results]
        return None if None in values else fmean(values)

    def stderr(field: str) -> Any:
        values = [getattr(result, field) for result in results]
        return None if None in values else math.hypot(*values) / len(values)

    first, methods = results[0], {result.gap_method for result in results}
    notes = [note for result in results for note in result.notes][:1]
    notes.append(f"The figures are means over {len(results)} fixed draws of the parameters")
    return replace(
        first,
        value=mean("value"),
        stderr=stderr("stderr"),
        optimum=mean("optimum"),
        gap=mean("gap"),
        gap_stderr=stderr("gap_stderr"),
        metrics={name: fmean(each.metrics[name] for each in results) for name in first.metrics},
        gap_method=first.gap_method if len(methods) == 1 else "lookahead",
        mistakes=_costliest(results),
        steps=sum(result.steps for result in results),
        seed=seed,
        notes=tuple(notes),
    )


def _costliest(results: list[Result]) -> tuple[Mistake, ...]:
    """Each draw's own costliest decisions, added up where they are the same in words."""
    totals: dict[tuple[str, str, str], tuple[float, float]] = {}
    for each in (mistake for result in results for mistake in result.mistakes):
        words = each.situation, each.action, each.best_action
        cost, share = totals.get(words, (0.0, 0.0))
        totals[words] = cost + each.cost / len(results), share + each.share / len(results)
    ranked = sorted(totals, key=totals.__getitem__, reverse=True)[:MOST_LISTED]
    return tuple(Mistake(*words, *totals[words]) for words in ranked)
