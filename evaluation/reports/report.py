"""Comparisons as one self-contained HTML file."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from maintenv.agents import LearnedAgent, Planner, ProgressRow
from maintenv.core import Table, number, task, title_of, write_atomically

from ..scoring.draws import adapter_on, planner_on
from ..scoring.result import shown
from .pages import TEMPLATES, picture, rendered
from .plots import draw_gaps, draw_learning_curves, draw_returns, draw_timeline
from .policy_map import PolicyMap
from .ranking import Ranking


def write_report(path: Path, comparisons: Sequence[Ranking], summary: Table | None = None) -> None:
    source = (TEMPLATES / "report.html").read_text("utf-8")
    sections = [_section(comparison) for comparison in comparisons]
    write_atomically(path, rendered(source, sections=sections, summary=summary))


def _section(comparison: Ranking) -> dict[str, Any]:
    env, planner = comparison.env, comparison.planner
    first = next(iter(comparison.results.values()))
    runs = {
        name: each.run for name, each in comparison.agents.items() if isinstance(each, LearnedAgent)
    }
    curves = {
        name: rows
        for name, run in runs.items()
        if (rows := [ProgressRow(*row[:3]) for row in run.progress if math.isfinite(row.value)])
    }
    learning = partial(
        draw_learning_curves,
        curves=curves,
        optimum=first.optimum,
        objective=env.objective,
        optimum_label=first.optimum_label,
    )
    others = [name for name in comparison.agents if not (planner and name == "optimal")]
    agents = []
    with task("drawing the report", len(others)) as report:
        for name in others:
            agents.append(_agent_part(comparison, name))
            report(len(agents), "")
    params = [(name, json.dumps(value)) for name, value in env.params.as_shown().items()]
    params += [(f"range of {name}", json.dumps(ends)) for name, ends in env.ranges.items()]
    params += [(f"believed {name}", json.dumps(value)) for name, value in env.believed.items()]
    by_agent: dict[str, Any] = {"results": comparison.results, "objective": env.objective}
    height = 1.0 + 0.3 * len(comparison.results)
    return {
        "title": title_of(env),
        "objective": str(env.objective),
        "planner": _planner_part(planner, first.seed) if planner else None,
        "optimum": shown(first.optimum, 6),
        "against_bound": first.against_bound,
        "is_optimal": first.optimum_is_known and not first.against_bound,
        "gaps": picture(partial(draw_gaps, **by_agent), 7.0, height) if planner else None,
        "table": comparison.table(),
        "returns": picture(partial(draw_returns, **by_agent), 7.0, height + 0.4),
        "metrics": _metrics_table(comparison),
        "curves": picture(learning, 6.0, 4.2) if curves else None,
        "agents": agents,
        "has_ranges": bool(env.ranges),
        "params": Table("Parameters", ("name", "value"), params),
    }


def _planner_part(planner: Planner, seed: int) -> dict[str, Any]:
    playing = planner.for_draw(planner.problem.scoring_problems()[0].plain)
    return {
        "guarantee": planner.guarantee(),
        "tables": planner.tables(),
        "policy": picture(planner.plot, 9.0, 4.5),
        "timeline": picture(partial(draw_timeline, planner=playing, seed=seed), 6.0, 3.4),
    }


def _metrics_table(comparison: Ranking) -> Table:
    names = [metric.name.replace("_", " ") for metric in comparison.env.problem.metrics]
    rows = [
        (agent, *(number(value, 4) for value in result.metrics.values()))
        for agent, result in comparison.results.items()
    ]
    return Table("Measures", ("agent", *names), rows)


def _agent_part(comparison: Ranking, name: str) -> dict[str, Any]:
    result, planner = comparison.results[name], comparison.planner
    adapter = comparison.adapters[name]
    draw = adapter.problem.scoring_problems()[0]
    adapter, planner = adapter_on(draw, adapter), planner_on(draw, planner)
    policy = PolicyMap(adapter, planner, result.seed)
    draw_chosen, draw_best = (partial(policy.draw, actions=a) for a in (policy.chosen, policy.best))
    return {
        "name": name,
        "result": result,
        "relative_gap": shown(result.relative_gap, 3),
        "legend": policy.legend(),
        "chosen": picture(draw_chosen, *policy.size()),
        "best": picture(draw_best, *policy.size()) if planner else None,
    }
