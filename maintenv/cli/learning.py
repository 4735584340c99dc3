"""`maintenv train` and `maintenv sweep`."""

import sys
from collections.abc import Iterator
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

from ..core import InputError, command_line, file_of, holder_of, id_of, printable
from ..training import folder_name, record_to_resume, sweep, train, unique_name
from .inputs import env_from, options_from
from .output import Answer

_RUNS = Path("runs")


def train_agent(
    name: str,
    config: Path | None,
    sets: list[str] | None,
    algo: str | None,
    out: Path | None,
    options: list[str] | None,
    flags: dict[str, Any],
) -> Answer:
    env = env_from(name, config, sets)
    settings = options_from(options)
    for reserved in settings.keys() & {"env", "algo", "out", *flags}:
        raise InputError(f"--option: {reserved} is not a setting; see maintenv train --help")
    if algo is None:
        stored = record_to_resume(out.expanduser()) if out and flags["resume"] else None
        algo = stored.algo if stored else "ppo"
    if out is None:
        holder = holder_of(env)
        env_id = id_of(holder) or name
        file = file_of(env_id, dict(holder.params))
        env_name = Path(file).stem if file else unique_name(env_id)
        out = _RUNS / folder_name(env_name, algo.lower(), flags["seed"] or 0)
        out = _latest(out) if flags["resume"] else _first_free(out)
    try:
        record = train(env, algo, out=out, **flags, **settings).run.record
    except KeyboardInterrupt:
        if out.expanduser().exists():
            further = command_line(["--resume", "--out", str(out)])
            hint = f"Interrupted. To carry on, repeat the command with {further}"
            print(printable(hint), file=sys.stderr)
        raise
    words = ["maintenv", "evaluate", name, "--agent", str(out)]
    words += ["--config", str(config)] if config else []
    words += [word for assignment in sets or [] for word in ("--set", assignment)]
    text = (
        f"Trained {record.algo} on {record.env_id} for {record.steps} steps, in "
        f"{record.cpu_seconds:.0f} CPU seconds, into {out}\nTo score it: {command_line(words)}"
    )
    return Answer({"out": str(out), **record.model_dump()}, [text])


def _copies(folder: Path) -> Iterator[Path]:
    return chain([folder], (folder.with_name(f"{folder.name}.{copy}") for copy in count(2)))


def _first_free(folder: Path) -> Path:
    return next(copy for copy in _copies(folder) if not copy.exists())


def _latest(folder: Path) -> Path:
    return [folder, *takewhile(Path.exists, _copies(folder))][-1]


def run_sweep(plan: Path, out: Path | None, jobs: int | None, scheduler: str | None) -> Answer:
    out = out or _RUNS / plan.stem
    result = sweep(plan, out, jobs=jobs, scheduler=scheduler)
    written = f"\nWrote {out / 'results.csv'} and {out / 'report.html'}"
    data = {"out": str(out), **vars(result)}
    return Answer(data, [result.table(), written], 1 if result.failures else 0)
