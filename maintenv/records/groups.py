"""A law of wear for each group of a table, as the kinds of a portfolio, and whether they differ."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, special

from .._registry import resolve_id
from ..config import Covariance
from ..config.faults import blaming
from ..core import InputError, brief
from ..envs.portfolio.params import MAX_KINDS, PortfolioParams
from .reading import Sheet, listed
from .result import MISFIT, Fit, estimate_of, settled_options, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FitPart = Callable[[Sheet, Mapping[str, Any], str], Fit]

_SHARED = ("period", "discount")  # by all kinds
_CHANCE = 0.05
_MOST_DRAWN = 4


def fit_groups(fit_part: FitPart, sheet: Sheet, asked: Mapping[str, Any], source: str) -> Fit:
    """The whole table settles the levels, the period and the form of the law for every group."""
    with blaming(source):
        rows = sheet.groups()
        if len(rows) > MAX_KINDS:
            raise InputError(f"there are {len(rows):,} groups, and the limit is {MAX_KINDS}")
    whole = fit_part(sheet.only(), asked, source)
    sheet = replace(sheet, options=settled_options(whole), fallbacks={"resolution": None})
    given = {name: each for name, each in whole.params.items() if name not in whole._kind.fitted}
    own, notes = {}, whole.notes[:-1]  # the last is the verdict on one law for all
    for name, its_rows in rows.items():
        try:
            own[name] = fit_part(sheet.only(its_rows), given, f"group {brief(name)}")
        except InputError as error:
            notes.append(f"It gets the law of all the records, since for {error}.")
    p_value = None
    if len(own) > 1:
        pooled_rows = np.sort(np.concatenate([rows[name] for name in own]))
        is_all = len(own) == len(rows)
        p_value = _p_value(
            whole if is_all else fit_part(sheet.only(pooled_rows), given, source), own
        )
    differ = None if p_value is None else p_value < _CHANCE
    fits = {name: own.get(name, whole) for name in rows}
    misfits = [name for name, each in fits.items() if not each.fits_well]
    faults = (table_of(fits[name]).warning or "" for name in misfits[:1])
    warning = next(
        (f.replace(MISFIT, f"{MISFIT[:-1]} in {listed(misfits)}.") for f in faults), None
    )
    notes += [_verdict(p_value), warning or "The check of fit found nothing amiss in any group."]
    groups = {"names": list(rows), "p_value": p_value, "differ": differ}
    return replace(_as_portfolio(whole, fits, warning), notes=notes, groups=groups)


def _p_value(pooled: Fit, own: dict[str, Fit]) -> float:
    """By the likelihood ratio test."""
    estimate = estimate_of(pooled)
    gain = sum(each.log_likelihood for each in own.values()) - pooled.log_likelihood
    unknowns = len(estimate.covariance.names) + estimate.unknowns
    return float(special.chdtrc((len(own) - 1) * unknowns, max(2 * gain, 0.0)))


def _verdict(p_value: float | None) -> str:
    if p_value is None:
        return "These records cannot tell whether the groups differ."
    chance = f"a likelihood ratio test gives p = {max(p_value, 1e-300):.2g}"
    if p_value < _CHANCE:
        return f"The groups differ by more than chance would give: {chance}."
    return f"The groups do not clearly differ: {chance}. One law for all, with no group, is surer."


def _as_portfolio(whole: Fit, fits: dict[str, Fit], warning: str | None) -> Fit:
    kinds = [
        {"name": name} | {key: value for key, value in each.params.items() if key not in _SHARED}
        for name, each in fits.items()
    ]
    shared = {"discount": 1} | {key: whole.params[key] for key in _SHARED if key in whole.params}
    table, errors = table_of(whole), [estimate_of(each).covariance for each in fits.values()]
    covariance = Covariance(
        names=[f"kinds[{at}].{name}" for at, each in enumerate(errors) for name in each.names],
        estimates=[value for each in errors for value in each.estimates],
        scales=[scale for each in errors for scale in each.scales],
        matrix=linalg.block_diag(*(each.matrix for each in errors)).tolist(),
    )
    changes = {
        "fitted": ["kinds", *(name for name in _SHARED if name in table.fitted)],
        "given": [name for name in _SHARED if name not in table.fitted],
        "covariance": covariance,
        "curve": None,
        "warning": warning,
    }
    implied = {name: shared[name] for name in table.fitted if name in shared}
    estimate = replace(
        estimate_of(whole), values={"kinds": kinds}, implied=implied, draw=partial(_draw, fits)
    )
    return replace(
        whole,
        env=resolve_id("Portfolio"),
        params={"kinds": kinds, **shared},
        intervals={"kinds": [each.intervals for each in fits.values()]},
        log_likelihood=sum(each.log_likelihood for each in fits.values() if each is not whole),
        fits_well=warning is None,
        _table=table.model_copy(update=changes),
        _kind=replace(
            whole._kind, params=PortfolioParams, other_laws=tuple(PortfolioParams.model_fields)
        ),
        _estimate=estimate,
    )


def _draw(fits: dict[str, Fit], figure: Figure) -> None:
    shown = list(fits.items())[:_MOST_DRAWN]
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, 0.8 * height * len(shown))
    for panel, (name, each) in zip(
        figure.subfigures(len(shown), 1, False)[:, 0], shown, strict=True
    ):
        estimate_of(each).draw(panel)
        panel.suptitle(f"Group {brief(name)}", parse_math=False)
