"""A track's figures, after Agarwal et al. (2021), "Deep reinforcement learning at the edge of the
statistical precipice".

`by_env` always holds an array of relative gaps for each id, one to a seed. A failed run's is
infinite.
"""

from collections.abc import Sequence

import numpy as np

from maintenv.core import Floats

_RESAMPLES = 2000
_ENDS = (0.025, 0.975)

Interval = tuple[float, float]


def interquartile_mean(by_env: Sequence[Floats]) -> tuple[float, Interval]:
    """The mean of the middle half of all runs, and its 95% interval."""
    from scipy.stats import trim_mean  # slow to load

    resampled = np.hstack(_resampled(by_env, np.random.default_rng(0)))
    score = float(trim_mean(np.sort(np.concatenate(by_env)), 0.25))  # sorted, to round alike
    return score, _interval(trim_mean(resampled, 0.25, axis=1))


def chance_of_less(ours: Sequence[Floats], theirs: Sequence[Floats]) -> tuple[float, Interval]:
    """The chance that our run has the smaller gap on an id drawn at random; a tie counts half."""

    def chances(first: Sequence[Floats], second: Sequence[Floats]) -> Floats:
        """Each array is (resamples, seeds)."""
        by_env = [
            np.mean(
                [(own < other) + 0.5 * (own == other) for own in runs.T[..., None]], axis=(0, 2)
            )
            for runs, other in zip(first, second, strict=True)
        ]
        return np.asarray(np.mean(by_env, axis=0))

    generator = np.random.default_rng(0)
    chance = chances([each[None] for each in ours], [each[None] for each in theirs])[0]
    resampled = chances(_resampled(ours, generator), _resampled(theirs, generator))
    return float(chance), _interval(resampled)


def _resampled(by_env: Sequence[Floats], generator: np.random.Generator) -> list[Floats]:
    """The stratified bootstrap: each id's seeds are drawn again, and the ids stay as they are."""
    return [generator.choice(gaps, (_RESAMPLES, len(gaps))) for gaps in by_env]


def _interval(resampled: Floats) -> Interval:
    largest = np.finfo(float).max / 4  # in the place of infinity, which cannot be interpolated
    ends = np.quantile(np.minimum(resampled, largest), _ENDS)
    low, high = np.where(ends > largest / _RESAMPLES, np.inf, ends).tolist()
    return low, high
