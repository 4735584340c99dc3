"""From an agent that is ready to play to its `Result`.

| Module | Holds |
|---|---|
| `evaluate` | the function itself, and the rules that scale a gap |
| `simulation` | playing the episodes side by side |
| `critic` | what each decision lost, by a planner's values |
| `totals` | the sums of each episode, and the estimates and standard errors from them |
| `mistakes` | the costliest decisions |
| `draws` | the same agent on each draw of `ranges` |
| `result` | the figures, and their tables |
"""
