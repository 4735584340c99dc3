"""A problem's dynamics, in the form that the compiled loop runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..jit.compiling import jitable
from ..support.arrays import Masks, Observations, Record, record

# An outcome starts with the reward and three flags. The fields after them go into `info`.
FIRST_INFO_FIELD = 4


def outcome_record(**measures: DTypeLike) -> np.dtype[Any]:
    """The layout of a step's outcome, for `Kernel.outcome`.

    A kernel's step sets `reward` and `duration`. If its objective is a total, it sets `terminated`
    at the end. If it is an average, it sets `renewed` when the process stands as at its start.

    Args:
        **measures: The name and type of each further thing that a step reports, such as
            `failures=np.int64`. They go into `info`, and so does `duration`.

    Returns:
        A `record` of `reward`, `terminated`, `truncated`, `renewed`, `duration` and the measures.
    """
    flags = dict.fromkeys(("terminated", "truncated", "renewed"), np.bool_)
    return record(reward=np.float64, **flags, duration=np.float64, **measures)


@jitable
def allow_all(model: Any, state: Any, mask: Masks) -> None:
    """The mask of a problem in which every action is always allowed."""
    return  # with NUMBA_DEBUGINFO, numba cannot compile a docstring alone


@dataclass(frozen=True)
class Kernel:
    """A problem's dynamics for one lane, as `jitable` functions that allocate nothing.

    In each of them, `model` is `Problem.model`, and `state` is one lane of what `Problem.allocate`
    gave. `rng` is the lane's random stream, for the functions of `sampling`. They return nothing,
    and write into their arguments. Outcomes and observations arrive filled with zeros.

    Attributes:
        outcome: The layout of a step's outcome, from `outcome_record`.
        reset: `reset(model, state, rng)` starts an episode.
        step: `step(model, state, rng, action, outcome)` takes one step. A masked action arrives as
            action 0. A joint action arrives as an array, with an entry for each part.
        observe_belief: `observe_belief(model, state, observation)` writes the belief.
        observe_raw: Likewise, what the operator has just seen.
        observe_hidden: Likewise, the hidden state, which follows the belief in "state" mode.
        mask: `mask(model, state, mask)` writes 1 for each allowed action and 0 for the others.
            The mask arrives as the last call left it, at first all ones. Action 0 must stay
            allowed. By default all are. For a joint action it has a row for each part.
        reports: The arrays of the state that go into `info` under their own names, for measures
            whose size depends on the parameters. Each step fills them, and a reset zeroes them.
        writes_whole_state: Whether `observe_hidden` writes all of a "state" observation, in an
            order of its own. The problem then overrides `features` and `beliefs_in`.
    """

    outcome: np.dtype[Any]
    reset: Callable[[Any, Any, Record], None]
    step: Callable[[Any, Any, Record, Any, Record], None]
    observe_belief: Callable[[Any, Any, Observations], None]
    observe_raw: Callable[[Any, Any, Observations], None]
    observe_hidden: Callable[[Any, Any, Observations], None]
    mask: Callable[[Any, Any, Masks], None] = allow_all
    reports: tuple[str, ...] = ()
    writes_whole_state: bool = False

    @property
    def info_keys(self) -> tuple[str, ...]:
        """The fields of an outcome that go into `info`: all after the reward and its flags."""
        return (self.outcome.names or ())[FIRST_INFO_FIELD:]
