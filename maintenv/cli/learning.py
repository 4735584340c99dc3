"""`maintenv train` and `maintenv sweep`."""

import shlex
import sys
from itertools import count
from pathlib import Path
from typing import Any

from ..agents import load
from ..core import InputError, holder_of, id_of, printable, short_name
from ..training import sweep, train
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
        algo = load(out).run.record.algo if out and flags["resume"] else "ppo"
    env_name = short_name(id_of(holder_of(env)) or name)
    if out is None:
        out = _RUNS / f"{env_name}-{algo.lower()}-{flags['seed'] or 0}"
        out = out if flags["resume"] else _first_free(out)
    try:
        record = train(env, algo.lower(), out=out, **flags, **settings).run.record
    except KeyboardInterrupt:
        hint = f"Interrupted. To carry on, repeat the command with --resume --out {out}"
        print(printable(hint), file=sys.stderr)
        raise
    words = ["maintenv", "evaluate", name, "--agent", str(out)]
    words += ["--config", str(config)] if config else []
    words += [word for assignment in sets or [] for word in ("--set", assignment)]
    text = (
        f"Trained {record.algo} on {record.env_id} for {record.steps} steps, in "
        f"{record.cpu_seconds:.0f} CPU seconds, into {out}\nTo score it: {shlex.join(words)}"
    )
    return Answer({"out": str(out), **record.model_dump()}, [text])


def _first_free(folder: Path) -> Path:
    copies = (folder.with_name(f"{folder.name}.{copy}") for copy in count(2))
    return next(copy for copy in copies if not copy.exists()) if folder.exists() else folder


def run_sweep(plan: Path, out: Path | None, jobs: int | None, scheduler: str | None) -> Answer:
    out = out or _RUNS / plan.stem
    result = sweep(plan, out, jobs=jobs, scheduler=scheduler)
    written = f"\nWrote {out / 'results.csv'} and {out / 'report.html'}"
    data = {"out": str(out), **vars(result)}
    return Answer(data, [result.table(), written], 1 if result.failures else 0)
