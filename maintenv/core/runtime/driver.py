"""The one compiled loop that runs a kernel over lanes, for single and vector envs alike."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ..jit.compiling import JIT_IS_DISABLED, compile_with, jitable
from ..jit.intrinsics import kernel_state_of_lane, model_in_bank
from ..problem.features import OBSERVATION_MODES
from ..problem.kernel import Kernel, allow_all
from ..sampling import begin_step
from ..support.arrays import Bools, Ints, Masks, Observations, Record, record

# A lane's command is an action, or one of these. A joint action's first entry stands for it.
RESET = -1  # start an episode
OBSERVE = -2  # only write the observation and the mask
SKIP = -3  # leave the lane and its observation alone
NO_LIMIT = 2**62  # as a step limit

# What the loop itself keeps for a lane: its random stream (`key` and `cursor`, so a kernel gets
# this record as its `rng`), the steps of its episode, and whether that has terminated.
CLOCK = record(key=np.uint64, cursor=np.uint64, steps=np.int64, terminated=np.bool_)

_RAW, _STATE = OBSERVATION_MODES.index("raw"), OBSERVATION_MODES.index("state")


@jitable
def _drop_masked_entries(action: Ints, masks: Masks) -> None:
    """Put 0 in the place of each entry of a joint action that its row of `masks` forbids."""
    for part in range(len(action)):
        if not masks[part, action[part]]:
            action[part] = 0


@cache
def driver_for(kernel: Kernel) -> Callable[..., None]:
    """The function that carries out one command in each lane of a batch, with `kernel`.

    It takes, in order:
        model: The problem's model, from `Problem.model_for_thread`.
        first: The first lane to run.
        stop: The lane before which to stop. Other threads may run other lanes meanwhile.
        states: The state of the batch, from `Problem.allocate`. Changed in place.
        clocks: (lanes,) `CLOCK` records. Changed in place.
        masks: (lanes, *action_shape, actions), 1 where an action is allowed. Changed in place.
        commands: (lanes, *action_shape), each an action, `RESET`, `OBSERVE` or `SKIP`.
        observations: (lanes, entries), to be filled.
        outcomes: (lanes,) records of `kernel.outcome`, to be filled. All zero without a step.
        mode: The observation mode's place in `OBSERVATION_MODES`.
        belief_size: The entries of a belief observation.
        step_limit: The step at which an episode is truncated.
    """
    run_lane = _lane_runner(kernel)

    def run(
        model: Any,
        first: int,
        stop: int,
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
        for lane in range(first, stop):
            run_lane(
                model,
                lane,
                states,
                clocks,
                masks,
                commands,
                observations[lane],
                outcomes,
                mode,
                belief_size,
                step_limit,
            )

    return _compiled(run, kernel)


@cache
def driver_with_draws(kernel: Kernel) -> Callable[..., None]:
    """The same loop for `ranges`, in which each lane runs under the model of its own draw.

    Before the arguments from `states` on, it takes:
        example: Any model of the bank.
        bank: The models of the draws.
        is_banked: (draws,), whether the bank has the draw's model. Other lanes are left alone.
        draws: (lanes,), the number of each lane's draw.
        shown: (draws, entries), what the end of an observation shows of each.
    """
    run_lane = _lane_runner(kernel)

    def run_with_draws(
        example: Any,
        bank: Any,
        is_banked: Bools,
        draws: Ints,
        shown: Observations,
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
        width = observations.shape[1] - (0 if mode == _RAW else shown.shape[1])
        for lane in range(len(draws)):
            draw, row = draws[lane], observations[lane]
            if is_banked[draw]:
                model = model_in_bank(bank, draw, example)
                run_lane(
                    model,
                    lane,
                    states,
                    clocks,
                    masks,
                    commands,
                    row[:width],
                    outcomes,
                    mode,
                    belief_size - shown.shape[1],
                    step_limit,
                )
                if (commands[lane] if commands.ndim == 1 else commands[lane, 0]) != SKIP:
                    for entry in range(width, len(row)):
                        row[entry] = shown[draw, entry - width]

    return _compiled(run_with_draws, kernel)


def _compiled(loop: Callable[..., None], kernel: Kernel) -> Callable[..., None]:
    # This names the problem's cache files.
    loop.__qualname__ = f"{kernel.step.__module__.replace('.', '_')}_{loop.__name__}"
    # Without numba's runtime, passing arrays about costs no reference counting.
    return compile_with(loop, _nrt=False, forceinline=True, nogil=True)


@cache
def _lane_runner(kernel: Kernel) -> Callable[..., None]:
    """The function that carries out the command of one lane."""
    reset, step, write_mask = kernel.reset, kernel.step, kernel.mask
    observe_belief, observe_raw = kernel.observe_belief, kernel.observe_raw
    observe_hidden = kernel.observe_hidden
    writes_whole_state = kernel.writes_whole_state
    has_masks = kernel.mask is not allow_all
    blank_outcomes = np.zeros(1, kernel.outcome)

    def run_lane(
        model: Any,
        lane: int,
        states: Any,
        clocks: Record,
        masks: Masks,
        commands: Ints,
        observation: Observations,
        outcomes: Record,
        mode: int,
        belief_size: int,
        step_limit: int,
    ) -> None:
        # numba knows `ndim` as it compiles, and keeps only the branch that applies.
        command = commands[lane] if commands.ndim == 1 else commands[lane, 0]
        outcomes[lane] = blank_outcomes[0]
        if command == SKIP:
            return
        state = kernel_state_of_lane(states, lane)
        clock, outcome = clocks[lane], outcomes[lane]

        if command == RESET:
            begin_step(clock)
            reset(model, state, clock)
            clock.steps = 0
            clock.terminated = False
        elif command != OBSERVE:
            if not clock.terminated:  # a terminal state absorbs, and pays nothing
                begin_step(clock)
                if commands.ndim == 1:
                    step(model, state, clock, command if masks[lane, command] else 0, outcome)
                else:
                    if has_masks:
                        _drop_masked_entries(commands[lane], masks[lane])
                    step(model, state, clock, commands[lane], outcome)
                clock.terminated = outcome.terminated
            clock.steps += 1
            outcome.terminated = clock.terminated
            outcome.truncated = clock.steps >= step_limit

        write_mask(model, state, masks[lane])
        observation[:] = 0.0
        if mode == _RAW:
            observe_raw(model, state, observation)
        elif writes_whole_state and mode == _STATE:
            observe_hidden(model, state, observation)
        else:
            observe_belief(model, state, observation[:belief_size])
            if mode == _STATE:
                observe_hidden(model, state, observation[belief_size:])

    run_lane.__qualname__ = f"{step.__module__.replace('.', '_')}_lane"
    return jitable(run_lane)


def bound_driver(driver: Any, example_arguments: tuple[Any, ...]) -> Callable[..., None]:
    """A driver on such arguments alone: numba's dispatch would cost more than most steps."""
    if not JIT_IS_DISABLED:
        driver = driver.compile(tuple(map(numba.typeof, example_arguments)))
    bound: Callable[..., None] = driver
    return bound
