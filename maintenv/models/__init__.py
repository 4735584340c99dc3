"""Kinds of model, which know neither a problem nor a solver.

| Module | Holds |
|---|---|
| `mdp` | a finite MDP, with sparse transitions |
| `matrices` | a finite POMDP as a file states it: with names, and a reward for each outcome |
| `belief_update` | Bayes' rule on those matrices, in compiled code |
| `pomdp` | a finite POMDP as the point-based search takes it: factored, with masks and durations |
| `cassandra` | the .pomdp format |
"""
