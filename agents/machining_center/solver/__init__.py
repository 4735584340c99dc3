"""The machining center's optimal policy, by dynamic programming on a grid of health and delay.

**The method.** With n periods left, a delay d and a health s, the best value is

    V(n, d, s) = max over actions of E[reward + discount * V(n - 1, d', s')].

Values are linear in health between nodes, and are integrated exactly against the gamma wear and
the beta repair. Delay has no cap. Backward induction covers a horizon; value iteration repeats the
same backup until later periods count for less than 1e-7.

**The guarantee.** The grid's cells are halved until the value moves by less than 0.01% of the total
cost. That last move is `refinement_error`. It is an estimate, usually a few times the true error,
so no result is certified.

| Module | Holds |
|---|---|
| `grid` | one period's backup, and the *worth* that the grid holds in place of V; read this first |
| `nodes` | where the nodes lie in health and in delay |
| `wear` | what a repair and a period of production do to health |
| `optimum` | backward induction, and action values at any health and delay |
| `refinement` | halving the cells until the value has settled |
| `rules`, `valuation` | where a given rule changes its action, and what it earns |
"""
