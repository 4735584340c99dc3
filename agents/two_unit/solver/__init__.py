"""The best rule for continuing or inspecting, over all rules of the event, belief and both ages.

**The method.** Replacing unit 1 renews the system, so a rule's cost rate is the expected cost of a
cycle over its expected length. The least rate g is the one at which the least expected
cost - g * time of a cycle is 0. Unit 1's age only grows, so one backward pass over the sampling
intervals finds the best rule at a given g, and that rule's own cost rate, which is the next g
(Dinkelbach 1967, doi:10.1287/mnsc.13.7.492). The same pass leaves the values of both actions.

**The guarantee.** The pass runs on a grid in time, in unit 2's age and in the belief, so nothing is
proven and no result is certified. `refinement_error` is how far the optimum moves when all three
are made half as fine. The error usually falls at least as the square of the spacing, so the true
one is several times smaller.

**The words.** Every sampling interval has the same grid.

| Word | Meaning |
|---|---|
| state | Unit 1's hidden state: healthy or in warning. |
| time node | One of the moments that cut a sampling interval into steps. |
| line | A curve that the belief follows between two samples. One begins at each belief node when the interval does, and one at belief 0 at each later time node. |
| start | A moment from which the system runs on: first each time node with unit 2 new, then the interval's beginning with unit 2 at each age node. |
| measure | Cost or time. |
| prospect | The expected cost and time until the cycle ends, given the state. Arrays of prospects have the shape (states, measures, starts, lines). |

| Module | Holds |
|---|---|
| `grid`, `beliefs` | where the nodes lie |
| `running` | the chances of what may happen from each start until the next epoch |
| `evidence`, `posterior` | where a sample takes the belief |
| `renewal` | unit 2's failures within an interval, and the decisions at them |
| `cycle` | the backward pass, and the search for g; read this first |
| `values` | action values at any belief and ages |
| `charts` | tuning the paper's two limits |
| `smdp` | the paper's own algorithm, on equal cells of the belief |
"""  # noqa: E501

from .charts import Chart, chart_of
from .cycle import MAX_PASSES, NEVER, Cycle
from .grid import Grid
from .smdp import Iteration, iterate_policies
from .values import ValueTable, value_table

__all__ = [
    "MAX_PASSES",
    "NEVER",
    "Chart",
    "Cycle",
    "Grid",
    "Iteration",
    "ValueTable",
    "chart_of",
    "iterate_policies",
    "value_table",
]
