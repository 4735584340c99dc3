"""`maintenv list`."""

from pathlib import Path

from .._registry import env_ids, short_name, summary_of
from ..agents import agent_names, method_options
from ..config import config_template, describe_parameters
from ..core import InputError, Table, holder_of, id_of
from .inputs import env_from
from .output import Answer

_LONGEST_VALUE = 48


def list_envs(
    name: str | None, config: Path | None, sets: list[str] | None, template: bool
) -> Answer:
    if name is None:
        if template or config or sets:
            raise InputError("name an environment, as in: maintenv list SignalSite --template")
        return _all_envs()
    holder = holder_of(env_from(name, config, sets))
    env_id = id_of(holder) or name
    if template:
        text = config_template(env_id, holder.params)
        return Answer({"env": env_id, "template": text}, [text.rstrip("\n")])
    rows = describe_parameters(holder.params)
    values = holder.params.as_json()
    methods = method_options(holder)
    agents = agent_names(holder)
    data = {
        "env": env_id,
        "objective": str(holder.objective),
        "parameters": [{**row._asdict(), "value": values[row.name]} for row in rows],
        "methods": methods,
        "agents": agents,
    }
    shown = [row._replace(value=_shortened(row.value)) for row in rows]
    hint = f"For a config to start from: maintenv list {short_name(env_id)} --template"
    method_rows = [(method, ", ".join(options)) for method, options in methods.items()]
    blocks: list[Table | str] = [
        f"{env_id}: {summary_of(env_id)}.\nObjective: {holder.objective}.",
        Table("Parameters", ("name", "default", "unit", "symbol", "meaning"), shown, hint),
        Table("Methods", ("--method", "its --option keys"), method_rows),
        f"\nAgents: {', '.join(agents)}",
    ]
    return Answer(data, blocks)


def _all_envs() -> Answer:
    envs = [
        {"id": env_id, "objective": holder_of(env_id).objective.kind, "summary": summary_of(env_id)}
        for env_id in env_ids()
    ]
    rows = [tuple(env.values()) for env in envs]
    hint = "For the parameters of one: maintenv list ENV"
    return Answer(
        {"envs": envs}, [Table("Environments", ("id", "objective", "problem"), rows, hint)]
    )


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
