"""The solvers of a finite MDP, the grid of beliefs and the Lagrangian bound, by brute force."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from maintenv.agents.site_fleet.solver import relaxation_of
from maintenv.agents.solvers.belief_grid import BeliefGrid, grid_size
from maintenv.agents.solvers.knapsack import fund_by_gain
from maintenv.agents.solvers.lagrangian import Response, best_bound
from maintenv.agents.solvers.mdp import backward_induction, solve_mdp
from maintenv.core import holder_of
from maintenv.models.mdp import Mdp

STATES, ACTIONS = 4, 3


def random_mdp(seed, discount):
    """Many of its policies have several closed classes, but action 0 can lead anywhere."""
    generator = np.random.default_rng(seed)
    chances = np.eye(STATES)[generator.integers(STATES, size=(STATES, ACTIONS))]
    chances[:, 0] = generator.dirichlet(np.ones(STATES), STATES)
    rewards = generator.normal(size=(STATES, ACTIONS))
    rewards[0, 2] = -np.inf
    return Mdp(rewards, sparse.csr_array(chances.reshape(-1, STATES)), discount)


def every_chain(mdp):
    chains = (mdp.under(np.array(each)) for each in product(range(ACTIONS), repeat=STATES))
    return [(r, moves.toarray()) for r, moves, _ in chains if np.isfinite(r).all()]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("discount", [0.0, 0.9, 1.0])
def test_the_bounds_meet_at_the_best_of_all_policies(seed, discount):
    mdp, eye = random_mdp(seed, discount), np.eye(STATES)
    if discount < 1:
        values = [np.linalg.solve(eye - moves, r) for r, moves in every_chain(mdp)]
    else:
        values = [np.linalg.matrix_power((eye + m) / 2, 2**14) @ r for r, m in every_chain(mdp)]
    best, solution = np.max(values, axis=0), solve_mdp(mdp)
    assert solution.lower == pytest.approx(best, abs=1e-8)
    assert solution.upper == pytest.approx(best, abs=1e-8)


def test_a_long_horizon_gives_the_discounted_values():
    mdp = random_mdp(0, 0.5)
    by_step = backward_induction(lambda values, _: mdp.backup(values), np.zeros(STATES), 50)
    assert by_step[0] == pytest.approx(solve_mdp(mdp).action_values)
    assert by_step[-1] == pytest.approx(mdp.rewards)


@pytest.mark.parametrize(("states", "resolution"), [(1, 3), (2, 1), (3, 4), (5, 7)])
def test_a_belief_is_a_convex_combination_of_near_points(states, resolution):
    grid = BeliefGrid(states, resolution)
    assert len(np.unique(grid.points, axis=0)) == grid_size(states, resolution)
    beliefs = np.vstack([np.random.default_rng(0).dirichlet([0.3] * states, 200), grid.points])
    corners, weights = grid.interpolate(beliefs)
    assert weights.min() >= 0
    assert np.einsum("rc,rcs->rs", weights, grid.points[corners]) == pytest.approx(beliefs)
    distances = np.abs(grid.points[corners] - beliefs[:, None]).max(axis=2)
    assert distances[weights > 0].max() <= 1 / resolution + 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_best_bound_is_that_of_the_linear_program(seed):
    generator = np.random.default_rng(seed)
    values, spending = generator.random((6, 8)) * 50, generator.random((6, 8, 4))
    spending[:, 0], limits = 0, generator.random(4) * 2

    def respond(part, prices):
        priced = values[part] - spending[part] @ prices
        return Response(priced.max(), spending[part, priced.argmax()])

    one_each = np.kron(np.eye(6), np.ones(8)), np.ones(6)
    program = optimize.linprog(-values.ravel(), spending.reshape(-1, 4).T, limits, *one_each)
    bound = best_bound([partial(respond, part) for part in range(6)], limits)
    assert bound.converged and bound.value == pytest.approx(-program.fun, rel=1e-6)


def test_cutting_planes_find_the_fleets_own_bound():
    relaxation = relaxation_of(holder_of("SiteFleet").problem)
    found = best_bound(relaxation.parts, np.array([3.0]), tolerance=1e-10)
    assert -found.value == pytest.approx(relaxation.bound(3).cost, rel=1e-8)


def test_funding_keeps_to_the_limit_and_comes_within_one_part_of_the_best():
    generator = np.random.default_rng(0)
    gains, spending = generator.normal(size=(200, 4, 3)), generator.random((4, 3))
    gains[..., 0], spending[:, 0], limits = 0, 0, 2 * generator.random(200)
    chosen, parts = fund_by_gain(gains, spending, limits), np.arange(4)
    every = np.array(list(product(range(3), repeat=4)))
    fits = spending[parts, every].sum(axis=1) <= limits[:, None]
    best = np.where(fits, gains[:, parts, every].sum(axis=2), 0).max(axis=1)
    gained = np.take_along_axis(gains, chosen[..., None], axis=2).sum(axis=(1, 2))
    assert (spending[parts, chosen].sum(axis=1) <= limits).all()
    assert (gained >= best - gains.max(axis=(1, 2))).all() and gained.sum() > 0.97 * best.sum()
    retried = fund_by_gain(gains, spending, limits, 8)
    assert (spending[parts, retried].sum(axis=1) <= limits).all()
    assert np.take_along_axis(gains, retried[..., None], axis=2).sum() > max(
        gained.sum(), 0.995 * best.sum()
    )
