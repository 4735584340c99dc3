"""The paper's metric, computed exactly: for one plan, for one more pick, or for every plan.

These words are used throughout.

| Word | Meaning |
|---|---|
| pick | an action other than stopping: one site, and one of its techniques |
| plan | an array with each site's pick, or 0 where the site is not inspected |
| outcome of a plan | one combination of readings that it can give |
| mass | a probability that is not conditioned on the readings, such as P(readings, and fit) |
| doubt | the chance that a verdict drawn from the posterior is wrong: 1 minus the metric |
| survey | the measuring of every affordable plan under every scenario |

| File | Holds |
|---|---|
| `diagram.py` | the belief and the fit sets as a small graph, over which every sum runs |
| `folding.py` | the metric of one plan, summed over all of its outcomes |
| `posterior.py` | the posterior after the readings taken, and what one more pick would show |
| `batches.py` | the same for a batch, as agents need it |
| `plans.py` | prices, and the tree of the affordable plans |
| `census.py` | how large a survey would be, found without listing any plan |
| `survey.py` | the survey itself |
| `store.py` | surveys kept in the cache folder |
"""
