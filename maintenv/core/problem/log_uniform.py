"""The argument `ranges`: its checks, its draws, and how an observation shows a draw."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from ..._errors import InputError, brief, unknown_name
from ..support.arrays import Floats, Observations
from .params import Params, plain

TRAINING_DRAWS, SCORING_DRAWS = 1000, 32
_TRAINING_SEED, _SCORING_SEED = 1, 2


class Ranges:
    """Parameters that are drawn log-uniformly. A *draw* has a value for each, in their order.

    Attributes:
        ends: The low and the high end of each parameter, by its name.
    """

    def __init__(self, given: object, params_type: type[Params]) -> None:
        given = plain(given, "ranges")
        if not isinstance(given, Mapping):
            raise InputError(
                f"ranges: should give [low, high] for each parameter's name (got {brief(given)})"
            )
        for name in given:
            if name not in params_type.model_fields:
                raise unknown_name("parameter in ranges", name, params_type.model_fields)
        self.ends = {name: _checked_ends(name, ends) for name, ends in given.items()}
        types = [params_type.model_fields[name].annotation for name in given]
        self._is_whole = np.array([_takes(each, int) and not _takes(each, float) for each in types])
        self._lows, self._highs = np.array(list(self.ends.values())).T
        for (name, ends), is_whole in zip(self.ends.items(), self._is_whole, strict=True):
            if is_whole and any(end % 1 for end in ends):
                raise InputError(f"ranges.{name}: its ends should be whole numbers (got {ends})")

    def __len__(self) -> int:
        return len(self.ends)

    def training_draws(self) -> Floats:
        """The fixed pool from which each episode of an env takes one."""
        return self._draws(TRAINING_DRAWS, _TRAINING_SEED)

    def scoring_draws(self) -> Floats:
        """The fixed draws on which agents are scored. Only whole numbers can recur in the pool."""
        return self._draws(SCORING_DRAWS, _SCORING_SEED)

    def extreme_draws(self) -> Floats:
        """All parameters low or all high, and each at the other end from the rest."""
        is_high = np.vstack([np.eye(len(self), dtype=bool), np.ones(len(self), bool)])
        return np.asarray(np.where(np.vstack([is_high, ~is_high]), self._highs, self._lows))

    def named(self, draw: Floats) -> dict[str, Any]:
        """One draw, as keywords of `gym.make`."""
        values = zip(self.ends, draw.tolist(), self._is_whole, strict=True)
        return {name: round(value) if is_whole else value for name, value, is_whole in values}

    def encode(self, draws: Floats) -> Observations:
        """The logarithms, scaled from -1 at the low end to 1 at the high one."""
        spans = np.log(self._highs / self._lows)
        shares = np.log(draws / self._lows) / np.where(spans > 0, spans, 1)
        return np.clip(np.where(spans > 0, 2 * shares - 1, 0), -1, 1).astype(np.float32)

    def decode(self, entries: Observations) -> Floats:
        """The reverse of `encode`, to the precision of an observation."""
        return self._at((entries.astype(np.float64) + 1) / 2)

    def _draws(self, count: int, seed: int) -> Floats:
        """A Latin hypercube: each of `count` equal parts of a range is met once."""
        generator, shape = np.random.default_rng(seed), (count, len(self))
        parts = generator.random(shape).argsort(axis=0)
        return self._at((parts + generator.random(shape)) / count)

    def _at(self, shares: Floats) -> Floats:
        values = np.clip(self._lows * (self._highs / self._lows) ** shares, self._lows, self._highs)
        return np.asarray(np.where(self._is_whole, np.rint(values), values))


def _checked_ends(name: str, ends: object) -> list[float]:
    def is_number(end: object) -> bool:
        return isinstance(end, int | float) and not isinstance(end, bool) and abs(end) < 1e300

    if not isinstance(ends, list) or len(ends) != 2 or not all(map(is_number, ends)):
        fault = "should be two finite numbers, [low, high]"
    elif min(ends) <= 0:
        fault = "both ends should be positive, since draws are uniform in the logarithm"
    elif ends[0] > ends[1]:
        fault = "the ends are reversed; the low one comes first"
    else:
        return [float(end) for end in ends]
    raise InputError(f"ranges.{name}: {fault} (got {brief(ends)})")


def _takes(annotation: object, kind: type) -> bool:
    return annotation is kind or any(_takes(each, kind) for each in get_args(annotation))
