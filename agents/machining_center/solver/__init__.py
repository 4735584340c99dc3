"""The machining center's optimal policy, by dynamic programming on a grid of health and delay.

**The method.** With n periods left, a delay d and a health s, the best value is

    V(n, d, s) = max over actions of E[reward + discount * V(n - 1, d', s')].

Values are linear in health between nodes, and are integrated exactly against the gamma wear and
the beta repair. Delay has no cap. Backward induction covers a horizon; value iteration repeats the
same backup until later periods count for less than 1e-7.

**The guarantee.** The grid's cells are halved until the value moves by less than 0.01% of the total
cost. That last move is `refinement_error`. It is an estimate, usually a few times the true error,
so no result is certified.

**The words.**

| Word | Meaning |
|---|---|
| node, cell | A health or a delay at which values are held; the gap between two nodes. |
| resolution | The number of cells in health. Delay gets about as many. |
| span | The periods that count, and their discount. |
| stage | One period of the span, named by the periods left. |
| charge | What one unit of delay would cost over the periods left, if it were never worked off. |
| worth | V without the revenue, which no policy changes, and without the charge on today's delay. |
| headroom | The wear that is left before failure. |

| Module | Holds |
|---|---|
| `grid` | one period's backup, and why the grid holds the worth in place of V; read this first |
| `nodes` | where the nodes lie in health and in delay |
| `wear` | what a repair and a period of production do to health |
| `optimum` | backward induction, and action values at any health and delay |
| `refinement` | halving the cells until the value has settled |
| `rules`, `valuation` | where a given rule changes its action, and what it earns |
| `thresholds` | the search for the best rule on health alone |
"""
