"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints, normalised
from .actions import CHOICES, REPLACE
from .params import KOutOfNParams

NO_REPORT = -1  # the report of a component that was not inspected


class Model(NamedTuple):
    """The parameters as arrays with the component as first axis. Rows of chances sum to 1."""

    components: int
    levels: int
    k: int
    setup_cost: float
    failure_cost: float
    choice_costs: Floats  # (components, choices)
    replacement_success: Floats  # (components,)
    start: Floats  # (components, levels)
    moves: Floats  # (components, choices, from level, to level): a replacement if any, then wear
    inspection_error: Floats  # (components, level, report)


class State(NamedTuple):
    """One lane. Only `levels` is hidden from the operator."""

    levels: Ints  # (components,)
    beliefs: Floats  # (components, levels)
    choices: Ints  # (components,), of the last step
    reports: Ints  # (components,), of the last step
    since_inspection: Ints  # (components,), steps since the last one or since the start
    scratch: Floats  # room for a belief, or for a chance of each number of components


def model_of(params: KOutOfNParams) -> Model:
    wear = normalised(params.per_component("wear"))
    success = params.per_component("replacement_success")
    moves = np.repeat(wear[:, None], len(CHOICES), axis=1)
    renewed = success[:, None, None]
    moves[:, REPLACE] = renewed * wear[:, :1] + (1 - renewed) * wear
    costs = [params.per_component(name) for name in ("replacement_cost", "inspection_cost")]
    return Model(
        components=params.components,
        levels=params.levels,
        k=params.k,
        setup_cost=params.setup_cost,
        failure_cost=params.failure_cost,
        choice_costs=np.stack([np.zeros(params.components), *costs], axis=1),
        replacement_success=success,
        start=normalised(params.per_component("start")),
        moves=moves,
        inspection_error=normalised(params.per_component("inspection_error")),
    )


def allocate_state(params: KOutOfNParams, lanes: int) -> State:
    each = (lanes, params.components)
    return State(
        levels=np.zeros(each, np.int64),
        beliefs=np.zeros((*each, params.levels)),
        choices=np.zeros(each, np.int64),
        reports=np.zeros(each, np.int64),
        since_inspection=np.zeros(each, np.int64),
        scratch=np.zeros((lanes, max(params.levels, params.components))),
    )
