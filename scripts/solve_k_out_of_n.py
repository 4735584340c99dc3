"""Solve KOutOfN-v0, and write the solution that comes with the package.

    python scripts/solve_k_out_of_n.py

It takes under a minute. Run it after any change to the id's parameters or dynamics.
"""

from maintenv.agents.k_out_of_n.solver import Bracket, System, stored_solution
from maintenv.agents.k_out_of_n.solver.stored import SOLUTION_FILE, solution_text, thinned
from maintenv.agents.solvers import NO_LIMIT
from maintenv.core import holder_of, write_atomically

TOLERANCE = 0.0035  # a tighter one needs more points, which take longer to check
NODES = 300  # scoring an agent takes time in proportion to them


def main() -> None:
    problem = holder_of("KOutOfN").problem
    system = System(problem)
    bracket = Bracket(system, TOLERANCE, NO_LIMIT)
    bracket.close()
    points = [own.points for own in bracket.grid.components]
    policy = thinned(system, bracket.policy, NODES)
    write_atomically(SOLUTION_FILE, solution_text(problem, points, policy.controller))
    solution = stored_solution(problem)
    print(
        f"{SOLUTION_FILE.name}: the least cost is from {solution.least} to {solution.most:.4f}, by "
        f"{len(solution.points[0])} points a component and {len(solution.policy.vectors)} nodes"
    )


if __name__ == "__main__":
    main()
