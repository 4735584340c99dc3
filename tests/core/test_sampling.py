import numpy as np
import pytest
from scipy import stats

from maintenv.core import compiled, record
from maintenv.core.sampling import (
    begin_step,
    beta,
    categorical,
    exponential,
    gamma,
    normal,
    uniform,
)

LAWS = ("uniform", "exponential", "normal", "gamma", "beta", "categorical")
WEIGHTS = np.array([0.0, 0.2, 0.0, 0.5, 0.3, 0.0])


@compiled
def _draw(streams, law, first, second, count):
    rng, draws = streams[0], np.empty(count)
    for index in range(count):
        if index % 3 == 0:
            begin_step(rng)
        if law == 0:
            draws[index] = uniform(rng)
        elif law == 1:
            draws[index] = exponential(rng)
        elif law == 2:
            draws[index] = normal(rng)
        elif law == 3:
            draws[index] = gamma(rng, first)
        elif law == 4:
            draws[index] = beta(rng, first, second)
        else:
            draws[index] = categorical(rng, WEIGHTS)
    return draws


def draw(law, first=0.0, second=0.0, key=1):
    streams = np.zeros(1, record(key=np.uint64, cursor=np.uint64))
    streams["key"] = key
    return _draw(streams, LAWS.index(law), first, second, 200_000)


@pytest.mark.parametrize(
    ("law", "shapes", "reference"),
    [
        ("uniform", (), stats.uniform),
        ("exponential", (), stats.expon),
        ("normal", (), stats.norm),
        *[("gamma", (shape,), stats.gamma) for shape in (0.05, 0.9, 1.0, 3.5, 400.0)],
        *[("beta", pair, stats.beta) for pair in ((2.0, 2.0), (0.1, 2.9), (0.4, 0.6), (30.0, 1.0))],
    ],
)
def test_draws_follow_their_law(law, shapes, reference):
    assert stats.kstest(draw(law, *shapes), reference(*shapes).cdf).pvalue > 1e-3


def test_a_categorical_draw_never_has_probability_zero():
    counts = np.bincount(draw("categorical").astype(int), minlength=len(WEIGHTS))
    assert not counts[WEIGHTS == 0].any()
    assert stats.chisquare(counts[WEIGHTS > 0], counts.sum() * WEIGHTS[WEIGHTS > 0]).pvalue > 1e-3


def test_neighbouring_draws_and_streams_are_uncorrelated():
    one, other = draw("uniform", key=1), draw("uniform", key=2)
    pairs = [(one, other), *((one[lag:], one[:-lag]) for lag in (1, 2, 3))]
    assert max(abs(np.corrcoef(*pair)[0, 1]) for pair in pairs) < 0.01
