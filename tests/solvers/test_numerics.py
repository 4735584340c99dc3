import numpy as np
import pytest
from scipy.optimize import linprog

from maintenv.agents.solvers import accelerated, simplex


@pytest.mark.parametrize("rows", [1, 2, 3, 8])
def test_the_simplex_method_reaches_the_optimum_as_columns_are_added(rows):
    generator = np.random.default_rng(rows)
    columns, gains = generator.random((30, rows)) ** 3, generator.random(30)
    program = simplex.new_program(rows, 30)
    program = program._replace(sizes=program.sizes.view(np.recarray))
    simplex.start_program(program, rows)
    program.columns[:], program.gains[:] = columns, gains
    for count in (5, 30):
        program.sizes["columns"] = count
        simplex.optimise(program, 1e-12)
        optimum = -linprog(-gains[:count], A_ub=columns[:count].T, b_ub=np.ones(rows)).fun
        basic = program.basis != simplex.SLACK
        assert gains[program.basis[basic]] @ program.levels[basic] == pytest.approx(optimum)
        assert program.prices.sum() == pytest.approx(optimum)


def test_acceleration_solves_in_a_few_sweeps_what_takes_plain_iteration_thousands():
    generator = np.random.default_rng(0)
    step, rewards = 0.999 * generator.dirichlet([1.0] * 8, 8), generator.random(8)
    sweeps = accelerated(lambda values: rewards + step @ values, np.zeros(8), most_sweeps=40)
    best = min(sweeps, key=lambda sweep: np.abs(sweep.change).max())
    np.testing.assert_allclose(best.guess, np.linalg.solve(np.eye(8) - step, rewards), rtol=1e-8)
