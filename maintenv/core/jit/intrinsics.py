"""Taking one lane's state from a batch, and one draw's model from a bank, in compiled code.

The state of a batch is a NamedTuple of arrays with the lane as first axis. A lane's state is the
same NamedTuple holding each array's row: a view, so that a kernel's writes reach the batch.

A *bank* has a row of bytes for each model, which holds its numbers and the addresses of its arrays.
numba's own lists would count references at every look-up. A bank owns nothing, so whoever fills it
must keep the models alive.
"""

import operator
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .compiling import JIT_IS_DISABLED, compile_with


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


def new_bank(example: Any, count: int) -> Any:
    """Room for so many models of the type of `example`."""
    if JIT_IS_DISABLED:
        return np.empty(count, object)
    context = cpu_target.target_context
    size = context.get_abi_sizeof(context.get_value_type(typeof(example)))
    return np.zeros((count, size // 8 + 1), np.uint64)


def _place_in_bank(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the model in a row. The arguments are the bank, the row and a model."""
    bank_type, row_type, model_type = signature.args
    one_row = bank_type.copy(ndim=1)
    take_row = context.get_function(operator.getitem, one_row(bank_type, row_type))
    row = context.make_array(one_row)(context, builder, take_row(builder, arguments[:2]))
    return builder.bitcast(row.data, context.get_value_type(model_type).as_pointer())


def _compile_load(_typing_context: Any, bank: Any, row: Any, example: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place_in_bank(context, builder, signature, arguments), align=8)

    return example(bank, row, example), emit


def _compile_store(_typing_context: Any, bank: Any, row: Any, model: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _place_in_bank(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(bank, row, model), emit


def _load(bank: Any, row: int, _example: Any) -> Any:
    return bank[row]


model_in_bank = _load if JIT_IS_DISABLED else intrinsic(_compile_load)
_store = operator.setitem if JIT_IS_DISABLED else intrinsic(_compile_store)


def _put_in_bank(bank: Any, row: int, model: Any) -> None:
    _store(bank, row, model)


put_in_bank = compile_with(_put_in_bank, _nrt=False)
