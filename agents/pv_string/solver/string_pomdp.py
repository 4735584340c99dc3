"""The PV string as a general POMDP, with the paper's macro-actions, shaping and starting rules.

The states are the joint levels while running, then the joint levels just after an inspection. The
observations are the readings, then each pair of a reading and a report that can occur together.
"""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import sparse

from maintenv.core import Floats, InputError, Ints
from maintenv.envs.pv_string import INSPECT, RUN, Dynamics

from ...solvers.point_based import Macro, Pomdp, Sparse, qmdp_values

MAX_STATES = 3125
MAX_STATE_ACTIONS = 110_000
MAX_MATRIX_ENTRIES = 12_000_000


class StringPomdp:
    """A string in the form that the general solvers take.

    Attributes:
        dynamics: The string.
        pomdp: The POMDP, with twice as many states as the string has joint states.
        readings: (observations,), the reading that each observation shows.
        reports: (observations,), the joint state that it reports; -1 for a reading alone.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        _check_size(dynamics)
        self.dynamics = dynamics
        states, actions = dynamics.states, range(len(dynamics.costs))
        observations, self.readings, self.reports = _observations(dynamics)
        self.pomdp = Pomdp(
            effects=tuple(_effect(dynamics, action) for action in actions),
            evolution=sparse.block_diag(
                [_joint(dynamics.unpadded(dynamics.transitions)), sparse.eye_array(states)],
                format="csr",
            ),
            observations=observations,
            rewards=np.tile(np.column_stack([dynamics.rewards(a) for a in actions]), (2, 1)),
            discounts=dynamics.params.discount**dynamics.durations,
            allowed=np.repeat(dynamics.allowed, states, axis=0),
            start=np.eye(1, 2 * states, states - 1)[0],
        )

    def macros(self) -> list[Macro]:
        """Mac_d, for each d that the string can read above: run until a reading is at most d."""
        readings = self.dynamics.readings
        return [
            Macro(RUN, np.append(readings > limit, np.zeros(len(readings), bool)))
            for limit in np.unique(readings)[:-1]
        ]

    def potential(self) -> Floats:
        """-kappa times the reading. So that any currency does, kappa is one run's top revenue."""
        kappa = np.abs(self.dynamics.step_revenue).max()
        potential: Floats = -kappa * np.tile(self.dynamics.readings, 2)
        return potential

    def rules(self) -> list[Ints]:
        """Simple policies that the model allows, each as an action for each observation.

        Never intervene. Or, at a reading of at most d, inspect and do what QMDP would if the report
        were true; or, where that is allowed, maintain all uninspected, which is the paper's TBMA.
        """
        dynamics, inspected = self.dynamics, self.reports >= 0
        on_report = qmdp_values(self.pomdp)[dynamics.states :].argmax(axis=1)[self.reports]
        ways = np.setdiff1d(np.flatnonzero(dynamics.allowed[0]), RUN)
        return [np.full(len(inspected), RUN)] + [
            np.where(inspected, on_report, np.where(self.readings <= limit, way, RUN))
            for limit in np.unique(dynamics.readings)
            for way in ways
        ]


def entries(matrices: Iterable[Floats]) -> int:
    """How many entries of `_joint(matrices)` are not zero."""
    return math.prod(int(np.count_nonzero(matrix)) for matrix in matrices)


def _check_size(dynamics: Dynamics) -> None:
    actions = len(dynamics.costs)
    repairs = math.prod(len(each) + entries([each]) for each in dynamics.unpadded(dynamics.repairs))
    matrices = entries(dynamics.transitions) + entries(dynamics.confusions) + repairs
    for size, limit, what in (
        (dynamics.states, MAX_STATES, "joint states"),
        (dynamics.states * actions, MAX_STATE_ACTIONS, "joint states times actions"),
        (matrices, MAX_MATRIX_ENTRIES, "probabilities of wear, reports and repairs"),
    ):
        if size > limit:
            raise InputError(
                f"panels: as a general POMDP (for sarsop, pbvi, qmdp and export), the limit is "
                f"{limit} {what}, but {dynamics.panels} panels of {dynamics.levels} levels have "
                f"{size}"
            )


def _joint(matrices: Iterable[Floats]) -> Sparse:
    """The matrix over joint states when each panel moves by its own."""
    return reduce(
        lambda left, right: sparse.kron(left, right, format="csr"), map(sparse.csr_array, matrices)
    )


def _effect(dynamics: Dynamics, action: int) -> Sparse:
    """To the levels that the string runs on from, or else to those that it is inspected at."""
    phases = np.outer(dynamics.allowed[:, action], [action != INSPECT, action == INSPECT])
    return _joint([phases.astype(float), *dynamics.unpadded(dynamics.repairs_of(action))])


def _observations(dynamics: Dynamics) -> tuple[Sparse, Ints, Ints]:
    """The (2 * states, observations) matrix, and the reading and report of each of its columns."""
    states, levels = dynamics.states, dynamics.levels
    reported = _joint(dynamics.unpadded(dynamics.confusions))  # (true state, reported state)
    reported.eliminate_zeros()

    # Give each entry of the matrix a code for what it shows. A running state has one entry, whose
    # code is its reading. Above those come the codes for pairs of a reading and a report.
    reading_of_entry = np.repeat(dynamics.readings, np.diff(reported.indptr))
    pair_codes = levels + reading_of_entry * states + reported.indices
    codes = np.concatenate([dynamics.readings, pair_codes])

    # Only the codes that occur get a column.
    occurs = np.bincount(codes) > 0
    column_of_code = np.cumsum(occurs, dtype=np.int32) - 1
    chances = np.concatenate([np.ones(states), reported.data])
    row_starts = np.concatenate([np.arange(states), states + reported.indptr]).astype(np.int32)
    matrix = sparse.csr_array((chances, column_of_code[codes], row_starts))

    code_of_column = np.flatnonzero(occurs)
    readings, reports = np.divmod(code_of_column - levels, states)
    alone = code_of_column < levels
    return matrix, np.where(alone, code_of_column, readings), np.where(alone, -1, reports)
