"""The shared-tree method, which proves bounds on the optimum of the long PV string.

**Guarantee.** Whenever the method stops, the optimum lies from `lower` to `upper`, with an
allowance for rounding, and the planner's policy earns at least `lower`. Unless it stops at a limit,
the bounds differ by at most `tolerance` times the value.

**Words.** A *run* is the stretch from one inspection to the next, and to *stop* is to inspect. The
*run value* R(s) is the optimal value of running from a state s that is known. The *stop value* W(s)
is that of inspecting when the state is s. *Masses* are a belief times the chance and the discount
of reaching it.

**Mathematics.** An inspection shows the state, so W follows from R: pay for the inspection, and
then for the best number of panels. In turn R follows from W by optimal stopping on the tree of
readings. With r the revenue of one reading interval, P its transition matrix and d its discount,
running on for one more interval *gains* c = r + d P W - W over stopping. The best gain at masses m
is

    G(m) = max(0, m . c + sum over readings z of G(m_z)),

where m_z is the part of d m P that gives reading z, and R(s) = W(s) + c(s) + sum of G(s_z).

Each node's m . c is linear in the masses at the root. So it is one vector over the roots, found by
applying P backwards, and one tree serves every known state and every belief at once. The nodes
below a reading of z involve only the states that read z or more. That keeps the work small: the
high readings have many nodes but few states, and the low ones many states but few nodes.

The tree is cut once a reading has repeated `depths[z]` times. Running on from there is worth

- at least what a threshold rule earns, which gives the *lower operator* on R;
- at most m . R, as if the state were shown for free, which gives the *upper operator*.

Both are monotone and shrink differences by d, and the true R lies between their fixed points. If an
operator moves no entry of a vector by more than e, its fixed point is within e / (1 - d) of that
vector. So the bounds hold however the vector was found.

One cut is sharper. A string that reads 0 earns a constant and shows nothing new. If wear raises no
stop value there, the best is to inspect now or never, and the upper operator uses that. This need
hold only at the vector in hand. If the true R exceeds that vector by at most x, then no true stop
value or cut exceeds the operator's by more. So x <= e + d x, which is the same bound.

**Files,** in the order in which to read them:

- `renewal`: W from R, and the value of a threshold rule.
- `fixed_point`: iterates an operator, with acceleration.
- `tree`: R from W, on a tree of given depths.
- `depths`: how deep the tree must be for a given error.
- `refinement`: the main loop, which deepens the tree until the bounds meet.
- `outlook`: the values of running and of stopping at any belief, for the planner to act on.
"""

from .fixed_point import fixed_point
from .outlook import Outlooks
from .refinement import Solution, Solver
from .renewal import Renewal

__all__ = ["Outlooks", "Renewal", "Solution", "Solver", "fixed_point"]
