"""The law of a sample's log likelihood ratio, against plain sampling and closed forms."""

import numpy as np
import pytest
from scipy import linalg, stats

from maintenv.agents.two_unit.solver.evidence import Evidence
from maintenv.envs.two_unit import TwoUnitParams, channels_of

DRAWS = 100_000


def laws(healthy_mean, healthy_cov, warning_mean, warning_cov):
    return TwoUnitParams.parse(locals())


def random_laws(dimension):
    generator = np.random.default_rng(dimension)
    means = 0.3 * generator.normal(size=(2, dimension))
    covs = [np.atleast_2d(np.cov(generator.normal(size=(dimension, 30)))) for _ in range(2)]
    return laws(means[0], covs[0], means[1], covs[1])


def log_density(samples, mean, cov):
    root = np.linalg.cholesky(cov)
    scores = linalg.solve_triangular(root, (samples - mean).T, lower=True)
    return -0.5 * (scores**2).sum(axis=0) - np.log(root.diagonal()).sum()


THIN = [[1, 1 - 1e-9], [1 - 1e-9, 1]]
CASES = {
    "paper": TwoUnitParams(),
    **{f"dimension {dimension}": random_laws(dimension) for dimension in (1, 2, 3, 10)},
    "only wider": laws(0, 1, 0, 4),
    "only narrower": laws(0, 1, 0, 0.25),
    "barely wider": laws(0, 1, 1, 1 + 1e-13),
    "barely shifted": laws(0, 1, 1e-4, 1),
    "thin warning": laws([0, 0], np.eye(2), [0.5, 0.2], THIN),
    "thin healthy": laws([0, 0], THIN, [0.5, 0.2], np.eye(2)),
    "both thin": laws([0, 0], THIN, [0.5, 0.5], THIN),
}


@pytest.mark.parametrize("case", CASES)
def test_the_law_matches_the_ratios_of_plain_samples(case):
    params = CASES[case]
    states = ((params.healthy_mean, params.healthy_cov), (params.warning_mean, params.warning_cov))
    evidence = Evidence(channels_of(params))
    scores = np.random.default_rng(0).normal(size=(DRAWS, len(params.healthy_mean)))
    for state, (mean, cov) in enumerate(states):
        samples = mean + scores @ np.linalg.cholesky(cov).T
        ratios = log_density(samples, *states[1]) - log_density(samples, *states[0])
        edges = np.quantile(ratios, np.linspace(0.1, 0.9, 9)).clip(-30, 30)
        # The density can be infinite, so allow the lattice to move mass by a cell.
        cell, noise = 0.01 * min(ratios.std(), 1), 2 / DRAWS**0.5
        least, most = (evidence.masses(edges + move)[state].cumsum()[:-1] for move in (-cell, cell))
        observed = (ratios[:, None] < edges).mean(axis=0)
        assert ((least - noise < observed) & (observed < most + noise)).all()


def test_equal_covariances_give_a_normal_ratio_far_into_its_tails():
    cov, shift = np.array([[2, 0.5], [0.5, 1]]), np.array([1.5, -1.0])
    distance = np.sqrt(shift @ np.linalg.solve(cov, shift))
    edges = np.linspace(-8, 8, 9)
    masses = Evidence(channels_of(laws([0, 0], cov, shift, cov))).masses(edges)
    for computed, sign in zip(masses, (-1, 1), strict=True):
        exact = stats.norm(sign * distance**2 / 2, distance).cdf([-np.inf, *edges, np.inf])
        np.testing.assert_allclose(computed, np.diff(exact), rtol=1e-3)


def test_identical_laws_say_nothing():
    evidence = Evidence(channels_of(laws([1, 2], THIN, [1, 2], THIN)))
    np.testing.assert_allclose(evidence.masses(np.array([-1e-6, 1e-6])), [[0, 1, 0]] * 2, atol=1e-9)
    assert evidence.says_little
