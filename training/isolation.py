"""SB3 works with the global state of torch, NumPy and `random`. A run borrows that state.

So a seed gives the same weights whatever the caller has set, and the caller finds it unchanged.
"""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

# Two runs in one process would draw from the same generators.
_one_run_at_a_time = threading.RLock()


@contextmanager
def borrowed_globals() -> Iterator[None]:
    """Set what training relies on, and put it all back afterwards. Other threads' runs wait."""
    with _one_run_at_a_time, ExitStack() as stack:
        _borrow_generators(stack)
        _borrow_torch(stack)
        stack.enter_context(np.errstate(all="warn", under="ignore"))  # NumPy's defaults
        yield


def seed_generators(seed: int) -> None:
    """Seed the generators that `borrowed_globals` puts back, and no GPU's."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.default_generator.manual_seed(seed)


def _borrow_generators(stack: ExitStack) -> None:
    stack.callback(random.setstate, random.getstate())
    stack.callback(torch.set_rng_state, torch.get_rng_state())
    legacy: Any = np.random
    stack.callback(legacy.set_state, legacy.get_state(legacy=False))
    stack.callback(legacy.set_bit_generator, legacy.get_bit_generator())
    legacy.set_bit_generator(np.random.MT19937())


def _borrow_torch(stack: ExitStack) -> None:
    def borrow(setter: Callable[[Any], object], current: object, wanted: object) -> None:
        if current != wanted:
            stack.callback(setter, current)
            setter(wanted)

    # One thread is as fast on these networks, and adds up in the same order every time.
    borrow(torch.set_num_threads, torch.get_num_threads(), 1)
    borrow(torch.set_default_dtype, torch.get_default_dtype(), torch.float32)
    # Checking each distribution's arguments is slow, and the learner checks its outputs itself.
    distribution = torch.distributions.Distribution
    borrow(distribution.set_default_validate_args, distribution._validate_args, False)
    mkldnn: Any = torch.backends.mkldnn
    borrow(partial(setattr, mkldnn, "enabled"), mkldnn.enabled, True)
    if hasattr(mkldnn, "matmul"):  # torch 2.9 and later set the precision for each operation
        for operation in (mkldnn.matmul, mkldnn.rnn):
            if operation.fp32_precision != "none":
                setter = partial(setattr, operation, "fp32_precision")
                borrow(setter, operation.fp32_precision, "ieee")
    else:
        borrow(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision(), "highest")

    stack.enter_context(torch.inference_mode(False))
    stack.enter_context(torch.enable_grad())
    stack.enter_context(torch.autocast("cpu", enabled=False))
    stack.enter_context(torch.autograd.set_detect_anomaly(False))
    if torch.get_default_device().type != "cpu":  # only if needed, as it slows every operation
        stack.enter_context(torch.device("cpu"))
