"""One lane's state, taken from the state of a batch, in plain and in compiled code.

The state of a batch is a NamedTuple of arrays with the lane as first axis. A lane's state is the
same NamedTuple holding each array's row: a view, so that a kernel's writes reach the batch.
"""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import JIT_IS_DISABLED


def state_of_lane(states: Any, lane: int) -> Any:
    """The state of `lane`, from the `states` of all."""
    return type(states)(*(array[lane] for array in states))


def _compile_state_of_lane(_typing_context: Any, states: Any, lane: Any) -> Any:
    """`state_of_lane` for compiled code, since numba cannot build a NamedTuple in a loop.

    numba calls this while it compiles, so `states` and `lane` are the types of the arguments.
    It returns the signature of the call, and the function that emits its machine code.
    """
    row_types = [
        array.dtype if array.ndim == 1 else array.copy(ndim=array.ndim - 1) for array in states
    ]
    state_type = types.BaseTuple.from_types(row_types, states.instance_class)

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        states_value, lane_value = arguments
        rows = []
        for position, (array_type, row_type) in enumerate(zip(states, row_types, strict=True)):
            array = builder.extract_value(states_value, position)
            take_row = context.get_function(operator.getitem, row_type(array_type, lane))
            rows.append(take_row(builder, (array, lane_value)))
        return context.make_tuple(builder, state_type, rows)

    return state_type(states, lane), emit


kernel_state_of_lane = state_of_lane if JIT_IS_DISABLED else intrinsic(_compile_state_of_lane)
