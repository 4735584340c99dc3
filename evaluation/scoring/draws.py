"""Scoring: the same agent on each fixed draw, and the mean of those results."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from maintenv.agents import Planner, problem_made_for
from maintenv.core import Problem

from ..adapters import WrapperProbe
from ..adapters.agents import AgentAdapter, is_ours, our_adapter
from .mistakes import MOST_LISTED, Mistake
from .result import Result


def adapter_on(draw: Problem[Any], adapter: AgentAdapter) -> AgentAdapter:
    """`adapter` on one of `scoring_problems`. One made for a plain problem sees no draw."""
    if draw is adapter.problem:
        return adapter
    agent, stack = adapter.agent, adapter.probe.stack
    if not is_ours(agent):
        return replace(adapter, probe=WrapperProbe(stack.on(draw)))
    agent = agent.for_draw(draw.plain)
    played = draw if problem_made_for(agent).draw_size else draw.plain
    deterministic = adapter.player is None or adapter.player.deterministic
    own = our_adapter(agent, stack.on(played).bare(agent.observation), deterministic)
    return replace(adapter, agent=agent, probe=own.probe, player=own.player)


def planner_on(draw: Problem[Any], planner: Planner | None) -> Planner | None:
    return planner.for_draw(draw.plain) if planner else None


def mean_of(results: list[Result], seed: int) -> Result:
    """The draws are fixed, so only the episodes within each add noise."""
    if len(results) == 1:
        return results[0]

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
        returns=np.column_stack([result.returns for result in results]).ravel(),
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
