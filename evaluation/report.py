"""Comparisons as one self-contained HTML file."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from maintenv.agents import LearnedAgent
from maintenv.core import Table, cell_text, id_of, new_figure, number, task, write_atomically

from .comparison import Comparison
from .plots import draw_learning_curves, draw_timeline
from .policy_map import PolicyMap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(
    path: Path, comparisons: Sequence[Comparison], summary: Table | None = None
) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["text"] = cell_text
    source = (resources.files(__package__) / "report.html").read_text("utf-8")
    sections = [_section(comparison) for comparison in comparisons]
    write_atomically(
        path, environment.from_string(source).render(sections=sections, summary=summary)
    )


def _section(comparison: Comparison) -> dict[str, Any]:
    env, planner = comparison.env, comparison.planner
    seed = comparison.results["optimal"].seed
    curves = {
        name: agent.run.progress
        for name, agent in comparison.agents.items()
        if isinstance(agent, LearnedAgent) and agent.run.progress
    }
    learning = partial(
        draw_learning_curves, curves=curves, optimum=planner.value, objective=env.objective
    )
    others = [name for name in comparison.agents if name != "optimal"]
    agents = []
    with task("drawing the report", len(others)) as report:
        for name in others:
            agents.append(_agent_part(comparison, name))
            report(len(agents), "")
    params = [(name, json.dumps(value)) for name, value in env.params.as_json().items()]
    return {
        "title": id_of(env) or type(env.problem).__name__,
        "objective": str(env.objective),
        "optimum": number(planner.value),
        "guarantee": planner.guarantee(),
        "table": comparison.table(),
        "metrics": _metrics_table(comparison),
        "curves": _picture(learning, 6.0, 4.2) if curves else None,
        "policy_tables": planner.tables(),
        "policy": _picture(planner.plot, 9.0, 4.5),
        "timeline": _picture(partial(draw_timeline, planner=planner, seed=seed), 6.0, 3.4),
        "agents": agents,
        "params": Table("Parameters", ("name", "value"), params),
    }


def _metrics_table(comparison: Comparison) -> Table:
    names = list(comparison.results["optimal"].metrics)
    rows = [
        (agent, *(number(value, 4) for value in result.metrics.values()))
        for agent, result in comparison.results.items()
    ]
    return Table("Measures", ("agent", *(name.replace("_", " ") for name in names)), rows)


def _agent_part(comparison: Comparison, name: str) -> dict[str, Any]:
    env, result = comparison.env, comparison.results[name]
    agent = comparison.agents[name]
    policy = PolicyMap(agent, env.problem, env.observation, comparison.planner, result.seed)
    return {
        "name": name,
        "result": result,
        "legend": policy.legend(),
        "chosen": _picture(partial(policy.draw, actions=policy.chosen), *policy.size()),
        "best": _picture(partial(policy.draw, actions=policy.best), *policy.size()),
    }


def _picture(draw: Callable[[Figure], None], width: float, height: float) -> str:
    content = io.BytesIO()
    with new_figure(width, height) as figure:
        draw(figure)
        figure.savefig(content, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
