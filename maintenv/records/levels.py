"""From the user's states or scores to levels, where 0 is the worst, as the envs count them."""

import graphlib
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from .._errors import InputError, brief
from ..core import Floats, Ints, Real, parameter
from ..envs.pv_string.params import MAX_LEVELS
from .reading import BLANK, AnyCase, Labels, ReadOptions, Sheet, Times, listed

_CLEAR_MAJORITY = 1.25  # of the moves in one direction over those in the other


def _as_list(given: object) -> object:
    if isinstance(given, str):
        return given.split(",")
    return given if isinstance(given, list | tuple) else [given]


class StateOptions(ReadOptions):
    bands: Annotated[tuple[Real, ...], BeforeValidator(_as_list)] | None = parameter(
        None, "The scores at which a numeric score is cut into levels"
    )
    levels: Labels | None = parameter(None, "The states from the best to the worst")
    worst: Annotated[Literal["low", "high"], AnyCase] | None = parameter(
        None, "Which end of a numeric scale is the worst"
    )
    zeros: Annotated[Literal["blank", "score"], AnyCase] | None = parameter(
        None, "With bands, whether a score of 0 means that there was no inspection"
    )
    exact_failures: bool = parameter(
        False, "Whether a row in the worst state gives the time of the failure itself"
    )
    jumps: Annotated[Literal["next", "failure", "any"], AnyCase] | None = parameter(
        None, "Where a level can lead at once: to the next, to failure too, or to any worse one"
    )


class Levels(NamedTuple):
    of_row: Ints  # (rows of the sheet,), or BLANK
    names: list[str]  # the user's name for each level, from the worst


def levels_of(sheet: Sheet, options: StateOptions, asset: Ints, times: Times) -> Levels:
    """Read the column `state`, and add a note on which end of its scale is the worst."""
    if options.levels and options.bands:
        raise InputError("give either --option levels or --option bands")
    if options.levels:
        names = list(reversed(options.levels))
        if len(set(names)) < len(names):
            raise InputError(f"--option levels names a state twice: {listed(options.levels)}")
        _check_count(names)
        levels = Levels(sheet.words("state", {name: at for at, name in enumerate(names)}), names)
    else:
        usable = np.flatnonzero((asset != BLANK) & ~np.isnan(times.values))
        order = usable[np.lexsort((times.values[usable], asset[usable]))]
        history = _History(order, asset, times.values)
        is_numeric = options.bands or sheet.holds_numbers("state")
        levels = (
            _from_scores(sheet, options, history) if is_numeric else _from_words(sheet, history)
        )
    if not options.bands:
        sheet.settled["levels"] = levels.names[::-1]
    how = "As given" if options.levels or options.worst else "Judging by the moves"
    sheet.notes.append(
        f"{how}, the states from the best to the worst are {listed(reversed(levels.names))}. In "
        f"rates, row and column 0 are {brief(levels.names[0])}."
    )
    return levels


class _History(NamedTuple):
    order: Ints  # the rows by asset and time
    asset: Ints  # (rows,)
    time: Floats  # (rows,)

    def moves(self, values: Floats) -> tuple[Floats, Floats]:
        """The value before and after each step of an asset, passing over those that are NaN."""
        rows = self.order[~np.isnan(values[self.order])]
        is_step = (np.diff(self.asset[rows]) == 0) & (np.diff(self.time[rows]) > 0)
        return values[rows[:-1][is_step]], values[rows[1:][is_step]]


def _check_count(names: list[str]) -> None:
    if len(names) < 2:
        reason = f"the only state is {listed(names)}" if names else "every state is blank"
        raise InputError(f"these records cannot identify rates: {reason}")
    if len(names) > MAX_LEVELS:
        raise InputError(
            f"{len(names):,} different states exceed the limit of {MAX_LEVELS}; cut a score into "
            "levels with an option such as --option bands=[60,70,80]"
        )


def _from_scores(sheet: Sheet, options: StateOptions, history: _History) -> Levels:
    scores = sheet.numbers("state")
    if options.bands:
        edges = sorted(set(options.bands))
        names = [f"below {edges[0]:g}", *(f"{low:g} to {high:g}" for low, high in pairwise(edges))]
        names.append(f"{edges[-1]:g} and above")
    else:
        seen = np.unique(scores[~np.isnan(scores)]).tolist()
        edges, names = seen[1:], [f"{score:g}" for score in seen]
    _check_count(names)
    worst = options.worst or _worst_end(*history.moves(scores))
    zeros_are_blanks = bool(options.bands) and _zeros_are_blanks(scores, edges[0], worst, options)
    if options.bands:
        sheet.settled |= {"worst": worst, "zeros": "blank" if zeros_are_blanks else "score"}
    if zeros_are_blanks:
        sheet.note_rows(
            "Took a score of 0 in {} as blank; if it is a real score, give --option zeros=score",
            scores == 0,
            "cell" if sheet.is_wide else "row",
        )
        scores = np.where(scores == 0, np.nan, scores)
    rank = np.searchsorted(edges, scores, side="right")
    if worst == "high":
        rank, names = len(edges) - rank, names[::-1]
    return Levels(np.where(np.isnan(scores), BLANK, rank), names)


def _zeros_are_blanks(
    scores: Floats, lowest_edge: float, worst: str, options: StateOptions
) -> bool:
    """People write 0 for "not inspected". Not so where 0 is new, or is itself the failed band."""
    if options.zeros:
        return options.zeros == "blank"
    shares_a_band = bool(np.any((scores > 0) & (scores < lowest_edge)) and not np.any(scores < 0))
    return worst == "low" and shares_a_band and not options.exact_failures


def _worst_end(before: Floats, after: Floats) -> str:
    """Wear takes many steps and a repair one, so the commoner direction is that of wear."""
    falls, rises = int(np.sum(after < before)), int(np.sum(after > before))
    if falls + rises == 0:
        raise InputError("these records cannot identify rates: no asset is seen to change state")
    if max(falls, rises) < _CLEAR_MAJORITY * min(falls, rises):
        raise InputError(
            f"the state falls {falls:,} times and rises {rises:,} times, which leaves open which "
            "end is the worst; give --option worst=low or --option worst=high"
        )
    return "low" if falls > rises else "high"


def _from_words(sheet: Sheet, history: _History) -> Levels:
    names, word = sheet.labels("state")
    _check_count(names)
    before, after = history.moves(np.where(word == BLANK, np.nan, word))
    moves = np.zeros((len(names), len(names)))
    np.add.at(moves, (before.astype(np.int64), after.astype(np.int64)), 1)
    worst_first = _only_order(moves)
    if worst_first is None:
        raise InputError(
            f"the moves leave open the order of the states {listed(names)}; list them from the "
            "best to the worst, as in --option levels=[good,fair,poor]"
        )
    level = np.argsort(worst_first)
    return Levels(np.where(word == BLANK, BLANK, level[word]), [names[at] for at in worst_first])


def _only_order(moves: Floats) -> list[int] | None:
    """The states from the worst, if just one order has most moves between each pair go down."""
    leads_to = moves > _CLEAR_MAJORITY * moves.T
    sorter = graphlib.TopologicalSorter(
        {state: np.flatnonzero(worse).tolist() for state, worse in enumerate(leads_to)}
    )
    try:
        order: list[int] = list(sorter.static_order())
    except graphlib.CycleError:  # as when repairs lead from the worst back to the best
        return None
    return order if all(leads_to[better, worse] for worse, better in pairwise(order)) else None
