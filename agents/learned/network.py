"""A trained policy's network, run in NumPy so that playing it needs no torch.

The observation's `input.columns`, less any `input.offset` and divided by `input.scale`, pass
through an LSTM if there is one (`lstm.*`, in torch's layout), then through `layers.N.weight` and
`layers.N.bias` with a ReLU between layers. The outputs are PPO's logits or DQN's action values.
With `input.frames`, so many of the last inputs lie side by side, after zeros at an episode's start.
With `input.count`, one more input counts the steps for which the others have stayed as they are.
"""

from itertools import count, takewhile
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from maintenv.core import Observations

from .run_folder import Tensors

# The LSTM's hidden state and cell, or else the last inputs twice. Each is (1, lanes, entries).
Memory: TypeAlias = tuple[Observations, Observations]


_COUNT_SCALE, _MOST_COUNTED = 10, 200  # steps


def with_frames(earlier: Observations, inputs: Observations) -> Observations:
    """The network's inputs of the step before, moved on by one frame. The oldest comes first."""
    return np.hstack([earlier[:, inputs.shape[1] :], inputs], dtype=np.float32)


def with_count(earlier: Observations, inputs: Observations) -> Observations:
    """`inputs`, and for how many steps they have been the same, in tens."""
    stays = (earlier[:, :-1] == inputs.astype(np.float32)).all(axis=1)
    counts = np.minimum(np.rint(earlier[:, -1] * _COUNT_SCALE) * stays + 1, _MOST_COUNTED)
    return np.hstack([inputs, counts[:, None] / _COUNT_SCALE], dtype=np.float32)


class Network:
    def __init__(self, tensors: Tensors) -> None:
        self._tensors = tensors
        depths = takewhile(lambda depth: f"layers.{depth}.weight" in tensors, count())
        self._layers = [
            (np.ascontiguousarray(tensors[f"layers.{d}.weight"].T), tensors[f"layers.{d}.bias"])
            for d in depths
        ]
        self.recurrent = "lstm.weight_hh" in tensors
        # An LSTM that learnt without masks counts on its masked actions acting as action 0.
        self.obeys_masks = not self.recurrent or "lstm.masked" in tensors

    def blank_memory(self, lanes: int) -> Memory:
        shape = (1, lanes, self._tensors["lstm.weight_hh"].shape[1])
        return np.zeros(shape, np.float32), np.zeros(shape, np.float32)

    def __call__(
        self, observations: Observations, memory: Memory | None = None
    ) -> tuple[Observations, Memory | None]:
        inputs = observations[:, self._tensors["input.columns"]]
        signal: Any = (inputs - self._tensors.get("input.offset", 0)) / self._tensors["input.scale"]
        if {"input.frames", "input.count"} & self._tensors.keys():
            blank = np.zeros((len(signal), len(self._layers[0][0])), np.float32)
            extend = with_count if "input.count" in self._tensors else with_frames
            signal = extend(blank if memory is None else memory[0][0], signal)
            memory = signal[None], signal[None]
        if self.recurrent:
            memory = self._remember(signal, memory or self.blank_memory(len(signal)))
            signal = memory[0][0]
        for weight, bias in self._layers[:-1]:
            signal = np.maximum(signal @ weight + bias, 0)
        weight, bias = self._layers[-1]
        return signal @ weight + bias, memory

    def _remember(self, inputs: Observations, memory: Memory) -> Memory:
        hidden, cell = memory
        gates = (
            inputs @ self._tensors["lstm.weight_ih"].T
            + hidden[0] @ self._tensors["lstm.weight_hh"].T
            + self._tensors["lstm.bias"]
        )
        admit, keep, candidate, emit = np.split(gates, 4, axis=1)
        cell = expit(keep) * cell + expit(admit) * np.tanh(candidate)
        return expit(emit) * np.tanh(cell), cell
