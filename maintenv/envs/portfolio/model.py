"""The portfolio as arrays: what the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Floats, InputError, Ints, Record, brief, record
from ..asset import Dynamics
from ..asset import model as asset
from .params import MAX_PERIODS, PortfolioParams

MAX_CHANCES = 30_000_000  # assets times the levels of the widest belief


class Start(NamedTuple):
    """What is known of each asset at first."""

    status: Record  # (assets,), as the asset's kernel keeps it
    chances: Floats  # (assets, levels of the widest belief)


class Model(NamedTuple):
    kinds: asset.Model
    kind: Ints  # (assets,)
    size: Floats  # (assets,)
    spending: Floats  # (assets, choices)
    budgets: Floats  # (horizon,)
    start_status: Record
    start_chances: Floats


class State(NamedTuple):
    """One lane. All but `time` have a row for each asset."""

    time: Record
    status: Record
    belief: Floats
    asset_costs: Floats
    funded: Bools
    queue: Ints  # working space, for the order of the requests


def dynamics_of(params: PortfolioParams) -> list[Dynamics]:
    kinds = []
    for at, kind in enumerate(params.kinds):
        try:
            kinds.append(Dynamics(kind, params.period, params.discount))
        except InputError as error:
            raise InputError(f"kinds[{at}] ({brief(kind.name)}): {error}") from None
    if params.assets * (width := max(map(asset.belief_width, kinds))) > MAX_CHANCES:
        raise InputError(
            f"assets: {params.assets:,} with beliefs of {width} levels exceed the limit of "
            f"{MAX_CHANCES:,} chances in all"
        )
    return kinds


def own_actions(dynamics: Dynamics, choices: int) -> Ints:
    """The kind's action for each choice. One with fewer treatments replaces at all later ones."""
    return np.minimum(np.arange(choices), dynamics.replace)


def check_start(params: PortfolioParams, kinds: list[Dynamics], kind: Ints) -> None:
    """Refuse a level that an asset's kind does not have."""
    for name, given in (("level", params.level), ("since", params.since)):
        if given is None:
            continue
        ranges = [
            (each.can_fail, each.new)
            if name == "level"
            else (0, np.inf if each.is_life else MAX_PERIODS)
            for each in kinds
        ]
        (low, high), values = np.array(ranges)[kind].T, np.resize(given, len(kind))
        for at in np.flatnonzero((values < low) | (values > high))[:1]:
            failure = "; level 0 is a failure, which leaves a new asset" * int(values[at] == 0)
            raise InputError(
                f"{name}: for asset {at}, a {brief(params.kinds[kind[at]].name)}, it should be "
                f"from {low[at]:.0f} to {high[at]:.0f} (got {values[at]}){failure}"
            )


def start_of(params: PortfolioParams, kinds: list[Dynamics], kind: Ints) -> Start:
    status = np.zeros(params.assets, asset.STATUS)
    chances = np.zeros((params.assets, max(map(asset.belief_width, kinds))))
    new = np.array([each.new for each in kinds])[kind]
    status["known"] = new if params.level is None else np.resize(params.level, params.assets)
    status["since"] = np.resize(params.since, params.assets)
    for index, dynamics in enumerate(kinds):
        own = np.flatnonzero(kind == index)
        known, since = status["known"][own], status["since"][own]
        if dynamics.is_life:
            status["known"][own], status["since"][own] = np.maximum(known - since, 1), 0
            continue
        from_each = np.eye(dynamics.levels)
        for periods in range(since.max(initial=-1) + 1):
            chances[own[since == periods], : dynamics.levels] = from_each[known[since == periods]]
            from_each = dynamics.predicted(from_each)
    return Start(status, chances)


def allocate_state(assets: int, width: int, lanes: int) -> State:
    return State(
        time=np.zeros(lanes, record(period=np.int64)),
        status=np.zeros((lanes, assets), asset.STATUS),
        belief=np.zeros((lanes, assets, width)),
        asset_costs=np.zeros((lanes, assets)),
        funded=np.zeros((lanes, assets), np.bool_),
        queue=np.zeros((lanes, assets), np.int64),
    )
