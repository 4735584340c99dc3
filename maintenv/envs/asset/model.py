"""What the kernel reads, and the state that it changes. A portfolio has several kinds in one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core import Floats, Ints, Record, record
from .dynamics import Dynamics

NONE = -1  # no report, or no level left by a treatment

KIND = record(
    first=np.int64,  # the row of its level 0 in the tables by level
    levels=np.int64,
    reports=np.int64,
    width=np.int64,  # the chances in its belief; none for a life, whose age is known
    replace=np.int64,  # the number of that action
    can_fail=np.bool_,
    always_reports=np.bool_,
    errs=np.bool_,
    failure_cost=np.float64,
)
STATUS = record(
    level=np.int64,  # the only hidden field
    known=np.int64,  # the level when it was last known for sure
    since=np.int64,  # the periods since the last report, treatment or failure
    age=np.int64,  # the periods since it was new
    report=np.int64,  # of the last period
    left=np.int64,  # the level that the last period's treatment left
    failed=np.bool_,  # in the last period
)


class Model(NamedTuple):
    """A *row* is a level of a kind. Row r can move to those from `move_starts[r]` to the next's."""

    period: float
    kinds: Record
    action_costs: Floats  # (kinds, actions)
    level_costs: Floats  # (rows,), for a period
    period_costs: Floats  # (rows,), with the expected cost of a failure
    to: Ints  # (rows, actions)
    errors: Floats  # (rows, reports)
    move_starts: Ints  # (rows + 1,)
    move_levels: Ints  # rising within a row
    move_chances: Floats


class State(NamedTuple):
    """One lane."""

    status: Record
    belief: Floats  # (levels,), or empty for a life


def belief_width(dynamics: Dynamics) -> int:
    return 0 if dynamics.is_life else dynamics.levels


def model_of(kinds: Sequence[Dynamics]) -> Model:
    firsts = np.cumsum([0, *(each.levels for each in kinds)])
    actions = max(len(each.action_names) for each in kinds)
    reports = max(0 if each.errors is None else each.reports for each in kinds)
    records, action_costs = np.zeros(len(kinds), KIND), np.zeros((len(kinds), actions))
    to, errors = np.zeros((firsts[-1], actions), np.int64), np.zeros((firsts[-1], reports))
    for index, (first, each) in enumerate(zip(firsts, kinds, strict=False)):
        sizes = (first, each.levels, each.reports, belief_width(each), each.replace)
        flags = (each.can_fail, each.always_reports, each.errors is not None)
        records[index] = (*sizes, *flags, each.failure_cost)
        rows, own_actions = slice(first, first + each.levels), slice(len(each.action_names))
        action_costs[index, own_actions], to[rows, own_actions] = each.action_costs, each.to.T
        if each.errors is not None:
            errors[rows, : each.reports] = each.errors
    moves = sparse.block_diag([each.law.moves for each in kinds], format="csr").sorted_indices()
    return Model(
        period=kinds[0].period,
        kinds=records,
        action_costs=action_costs,
        level_costs=np.concatenate([each.level_costs for each in kinds]),
        period_costs=np.concatenate([each.period_costs for each in kinds]),
        to=to,
        errors=errors,
        move_starts=moves.indptr.astype(np.int64),
        move_levels=moves.indices - firsts[np.searchsorted(firsts, moves.indices, "right") - 1],
        move_chances=moves.data,
    )


def allocate_state(dynamics: Dynamics, lanes: int) -> State:
    return State(np.zeros(lanes, STATUS), np.zeros((lanes, belief_width(dynamics))))
