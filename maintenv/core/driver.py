"""The one compiled loop that runs a kernel over lanes, for single and vector envs alike."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .arrays import Ints, Masks, Observations, Record, record
from .jit import compile_with
from .problem import OBSERVATION_MODES, Kernel
from .sampling import begin_step

# A lane's command is an action, or one of these.
RESET = -1
OBSERVE = -2
SKIP = -3

CLOCK = record(key=np.uint64, cursor=np.uint64, steps=np.int64, terminated=np.bool_)
_RAW, _STATE = OBSERVATION_MODES.index("raw"), OBSERVATION_MODES.index("state")


def _type_lane_of(_: Any, states: Any, lane: Any) -> Any:
    """In compiled code, `type(states)(*(array[lane] for array in states))`."""
    rows = [array.dtype if array.ndim == 1 else array.copy(ndim=array.ndim - 1) for array in states]
    state = types.BaseTuple.from_types(rows, states.instance_class)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        views = [
            context.get_function(operator.getitem, row(array, lane))(
                builder, (builder.extract_value(arguments[0], position), arguments[1])
            )
            for position, (array, row) in enumerate(zip(states, rows, strict=True))
        ]
        return context.make_tuple(builder, state, views)

    return state(states, lane), generate


_lane_of = intrinsic(_type_lane_of)


@cache
def driver_for(kernel: Kernel) -> Callable[..., None]:
    reset, step, write_mask = kernel.reset, kernel.step, kernel.mask
    observe_belief, observe_raw = kernel.observe_belief, kernel.observe_raw
    observe_hidden = kernel.observe_hidden
    blank = np.zeros(1, kernel.outcome)

    def run(
        model: Any,
        states: Any,
        clocks: Record,
        masks: Masks,
        commands: Ints,
        observations: Observations,
        outcomes: Record,
        mode: int,
        belief_size: int,
        step_limit: int,
    ) -> None:
        for lane in range(len(commands)):
            command = commands[lane]
            outcomes[lane] = blank[0]
            if command == SKIP:
                continue
            state, clock, outcome = _lane_of(states, lane), clocks[lane], outcomes[lane]
            if command == RESET:
                begin_step(clock)
                reset(model, state, clock)
                clock.steps = 0
                clock.terminated = False
            elif command != OBSERVE:
                if not clock.terminated:  # a terminal state absorbs, and pays nothing
                    begin_step(clock)
                    step(model, state, clock, command if masks[lane, command] else 0, outcome)
                    clock.terminated = outcome.terminated
                clock.steps += 1
                outcome.terminated = clock.terminated
                outcome.truncated = clock.steps >= step_limit
            write_mask(model, state, masks[lane])
            observation = observations[lane]
            observation[:] = 0.0
            if mode == _RAW:
                observe_raw(model, state, observation)
            else:
                observe_belief(model, state, observation[:belief_size])
                if mode == _STATE:
                    observe_hidden(model, state, observation[belief_size:])

    callees = (reset, step, write_mask, observe_belief, observe_raw, observe_hidden)
    run.__qualname__ = step.__module__.replace(".", "_")  # a cache file for each problem
    # Without numba's runtime, passing arrays about costs no reference counting.
    return compile_with(run, callees, _nrt=False, forceinline=True)
