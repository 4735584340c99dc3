"""The numerics of mission inspection's planners.

A **node** is a plan with a reading for each of its picks, in any order. It holds all that is known.
The **survey** measures every affordable plan: it gives the metric M_m under each scenario m.

**Open loop** (`lattice.py`). With M*_m the best metric under m, a plan's regret is the greatest
M*_m - M_m. A pick is worth minus the least regret of the plans that contain it and those so far.

**Adaptive** (`adaptive.py`). With values multiplied by the node's chance,

    V(node) = max(score of stopping, max over affordable picks of the sum of V over its readings).

**Guarantee.** Neither method approximates or leaves out a plan, so the optimum is certified to
within `ROUNDING`, 1e-10, and the action values are optimal at every node that can be reached. If
the budget buys a perfect reading of every component, that plan leaves no doubt and is optimal too.

**The fractal search** (`fractal.py`, `search.py`) proves nothing about its plan, but works at any
budget. `fixed_plan.py` values the actions of a planner that has only a plan.
"""
