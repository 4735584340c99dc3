"""Lives: a gamma or Weibull law, from when units failed and how long the others have lasted.

`table.py` turns a table into lives. For that, `failures.py` says which rows are failures, and
`histories.py` splits an asset's repeated failures into lives. `laws.py` has the likelihood, and
`estimate.py` the fit with its check and its plot.
"""

from .estimate import LIVES

__all__ = ["LIVES"]
