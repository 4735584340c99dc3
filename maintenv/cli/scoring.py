"""`maintenv evaluate`, `maintenv compare` and `maintenv collect`."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import typer

from ..core import InputError, Table, holder_of, id_of, number, printable, title_of
from ..evaluation import (
    Named,
    agent_from,
    collect,
    compare,
    evaluate,
    new_minari_folder,
    own_env_of,
    raised_by_agent,
)
from .agent_input import SB3Flags, entry_from
from .inputs import check_new, check_writable, env_from, options_from
from .output import Answer


class Scoring(NamedTuple):
    """The flags that the commands share."""

    episodes: int
    seed: int
    planner: bool
    sb3: SB3Flags


def evaluate_agent(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    agent_text: str,
    options: list[str] | None,
    flags: Scoring,
) -> Answer:
    env = env_from(name, config, sets)
    holder = holder_of(env)
    entry, agent, own_env = _one_agent(agent_text, env, options, flags)
    with _agents_own_traceback():
        result = evaluate(agent, own_env, flags.episodes, flags.seed, planner=flags.planner)
    result = replace(result, agent=_name_of(entry, agent_text) or result.agent)
    method = f"Objective: {holder.objective}. {flags.episodes} episodes, seed {flags.seed}."
    tables = [result.table(f"{result.agent} on {title_of(holder)}", method)]
    if result.mistakes:
        tables.append(result.mistakes_table())
    return Answer({"env": id_of(holder), **result.as_json()}, tables)


def _one_agent(text: str, env: Any, options: list[str] | None, flags: Scoring) -> tuple[Any, ...]:
    """The entry for `--agent`, its agent, and the env on which that plays."""
    chosen = options_from(options)
    for reserved in chosen.keys() & {"name", "env", "given"}:
        raise InputError(f"--option: {reserved} is not an option of an agent")
    flags.sb3.refuse_if_unused([text])
    entry = entry_from(text, env, flags.sb3)
    given, own_env = own_env_of(entry, env)
    return entry, agent_from(given, env, **chosen), own_env


def collect_log(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    agent_text: str,
    options: list[str] | None,
    flags: Scoring,
    logging: dict[str, Any],
    out: Path | None,
    minari: str | None,
) -> Answer:
    if (out is None) == (minari is None):
        raise InputError("give either --out FILE.npz or --minari ID")
    check_new(out, ".npz")
    written = out or new_minari_folder(minari or "")
    env = env_from(name, config, sets)
    _, agent, own_env = _one_agent(agent_text, env, options, flags)
    with _agents_own_traceback():
        log = collect(
            agent,
            own_env,
            **logging,
            seed=flags.seed,
            episodes=flags.episodes,
            planner=flags.planner,
        )
    if out:
        log.save(out)
    else:
        log.to_minari(minari or "")
    episodes = int(log.episodes[-1]) + 1
    summary = f"Wrote {len(log):,} steps of {episodes:,} episodes to {written}"
    table = log.result.table(
        f"The logging policy, {log.result.agent}, on {title_of(holder_of(env))}"
    )
    answer = {"env": log.env_id, "out": str(written), "steps": len(log), "episodes": episodes}
    answer |= {"epsilon": log.epsilon, "notes": log.notes, "result": log.result.as_json()}
    return Answer(answer, [table, *log.notes, summary])


def compare_agents(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    texts: list[str] | None,
    report: Path | None,
    flags: Scoring,
) -> Answer:
    check_writable(report, ".html", ".htm")
    env = env_from(name, config, sets)
    flags.sb3.refuse_if_unused(texts or [])
    entries = [(text, entry_from(text, env, flags.sb3)) for text in texts or []]
    agents = [Named(_name_of(entry, text), entry) for text, entry in entries]
    with _agents_own_traceback():
        comparison = compare(
            env, agents, episodes=flags.episodes, seed=flags.seed, planner=flags.planner
        )
        if report:
            comparison.write_report(report)
    blocks: list[Table | str] = [title_of(comparison.env)]
    if planner := comparison.planner:
        label = "Bound" if planner.scores_against_bound else "Optimum"
        blocks.append(f"{label}: {number(planner.target, 8)} ({comparison.env.objective})")
        blocks.append(planner.guarantee())
    blocks.append(comparison.table())
    if report:
        blocks.append(f"\nWrote {report}")
    return Answer(comparison.as_json(), blocks)


def _name_of(entry: Any, text: str) -> str | None:
    """The user's own words for a pair, whose agent's class would say little."""
    return text if isinstance(entry, tuple) else None


@contextmanager
def _agents_own_traceback() -> Iterator[None]:
    """Show where an agent failed, even with an error that the command would put in one line."""
    try:
        yield
    except Exception as error:
        if not raised_by_agent(error):
            raise
        for line in "".join(traceback.format_exception(error)).splitlines():
            print(printable(line), file=sys.stderr)
        raise typer.Exit(1) from None
