"""`maintenv evaluate` and `maintenv compare`."""

from pathlib import Path

from ..core import InputError, Table, holder_of, id_of, number
from ..evaluation import agent_from, compare, evaluate
from .inputs import check_writable, env_from, imported_or_named, options_from
from .output import Answer


def evaluate_agent(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    agent_text: str,
    options: list[str] | None,
    episodes: int,
    seed: int,
) -> Answer:
    env = env_from(name, config, sets)
    holder, chosen = holder_of(env), options_from(options)
    for reserved in chosen.keys() & {"name", "env", "given"}:
        raise InputError(f"--option: {reserved} is not an option of an agent")
    agent = agent_from(imported_or_named(agent_text, env), env, **chosen)
    result = evaluate(agent, env, episodes, seed)
    rows: list[tuple[str, str, str | None]] = [
        ("value", *result.interval("value")),
        ("optimum", number(result.optimum), None),
        ("gap", *result.interval("gap")),
        ("score", f"{result.score:.4f}", None),
    ]
    rows += [
        (key.replace("_", " "), number(value, 5), None) for key, value in result.metrics.items()
    ]
    method = f"Objective: {holder.objective}. {episodes} episodes, seed {seed}."
    note = " ".join((method, *result.notes))
    tables = [Table(f"{result.agent} on {id_of(holder)}", ("", "estimate", "± 95%"), rows, note)]
    if result.mistakes:
        tables.append(result.mistakes_table())
    return Answer({"env": id_of(holder), **result.as_json()}, tables)


def compare_agents(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    runs: list[str] | None,
    report: Path | None,
    episodes: int,
    seed: int,
) -> Answer:
    check_writable(report, ".html", ".htm")
    env = env_from(name, config, sets)
    agents = [imported_or_named(text, env) for text in runs or []]
    comparison = compare(env, agents, episodes=episodes, seed=seed)
    planner = comparison.planner
    blocks: list[Table | str] = [
        str(id_of(comparison.env)),
        f"Optimum: {number(planner.value, 8)} ({comparison.env.objective})",
        planner.guarantee(),
        comparison.table(),
    ]
    if report:
        comparison.write_report(report)
        blocks.append(f"\nWrote {report}")
    return Answer(comparison.as_json(), blocks)
