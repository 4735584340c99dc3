"""`maintenv advise`."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from ..agents import Advice, AssetAdvice, advise
from ..core import (
    InputError,
    csv_text,
    holder_of,
    id_of,
    number,
    printable,
    task,
    title_of,
    write_atomically,
)
from .inputs import check_new, columns_from, options_from, setup_from
from .output import TEXT_WIDTH, Answer, bullets

_MOST_CHOICES = 8  # that are shown for one asset; the JSON has all


def advise_assets(
    name: str,
    log: Path,
    columns: list[str] | None,
    config: Path | None,
    sets: list[str] | None,
    options: list[str] | None,
    out: Path | None,
) -> Answer:
    settings = options_from(options)
    for reserved in settings.keys() & {"env", "log", "columns", "fit"}:
        raise InputError(f"--option: {reserved} is not an option of a log")
    check_new(out, ".csv")
    setup = setup_from(name, config, sets)
    holder = holder_of(setup.env)
    with task("advising", None):
        advice = advise(holder, log, columns_from(columns), fit=setup.fit, **settings)
    if out:
        check_new(out, ".csv")  # again, since solving can take a while
        write_atomically(out, _table_text(advice))
    unit = holder.problem.objective.reward_unit
    lines = [*bullets(advice.read), ""]
    lines += [f"{title_of(holder)}: what to do now, and what each other choice loses (in {unit})"]
    lines += [line for asset in advice.assets for line in _lines(asset, advice.action_names)]
    lines += ["", *bullets(advice.notes)] if advice.notes else []
    lines += ["", f"Wrote {out}"] if out else []
    return Answer({"env": id_of(holder), **advice.as_json()}, ["\n".join(lines)])


def _lines(asset: AssetAdvice, action_names: tuple[str, ...]) -> Iterator[str]:
    yield ""
    name = f"{asset.asset}: " if asset.asset else ""
    yield from textwrap.wrap(printable(name + asset.advice), TEXT_WIDTH, subsequent_indent="  ")
    others = sorted(
        (loss, action)
        for action, loss in enumerate(asset.losses)
        if loss is not None and action != asset.action
    )
    shown = [(printable(action_names[action]), loss) for loss, action in others[:_MOST_CHOICES]]
    width = max((len(label) for label, _ in shown), default=0)
    for label, loss in shown:
        yield f"    {label:<{width}}  loses {number(loss, 4)}"
    if len(others) > len(shown):
        yield f"    and {len(others) - len(shown):,} more, which lose no less"


def _table_text(advice: Advice) -> str:
    losses = [f"loss: {name}" for name in advice.action_names]
    has_lives = any(each.remaining_life for each in advice.assets)
    lives = [f"remaining life: {share}%" for share in (5, 50, 95)] * has_lives
    rows = (
        [
            each.asset,
            each.action,
            each.advice,
            each.due_in,
            *each.losses,
            *(each.remaining_life or []),
        ]
        for each in advice.assets
    )
    return csv_text([["asset", "action", "advice", "due_in", *losses, *lives], *rows])
