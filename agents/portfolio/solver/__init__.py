"""A proven bound on the portfolio's optimum, and the policy that it suggests.

**The bound.** Lift the budget, and charge 1 + price[t] for each unit that is spent in period t.
Each kind of asset is then a small decision process with a horizon, and an asset's value is its size
times its kind's. With discount d, for any prices from 0 up,

    optimum <= the sum of the assets' values + the sum of d^t * price[t] * budget[t].

`solvers.lagrangian` finds the best prices. The work grows with the kinds, and not with the assets.
Where reports err, a kind's beliefs are put on a Freudenthal grid. That can only raise its value,
so the bound still holds.

**The index policy.** With the future valued at those prices, each action has a gain over waiting at
this period's true cost. The budget goes to the largest gains for the money.

**The distance from the bound** is the discounted sum, over the periods, of what each asset's action
loses at the prices, and of the price of the budget that is left over. The assets' values cancel
along an episode, and most of its noise with them.

| Module | Holds |
|---|---|
| `kinds` | one kind as a finite decision process |
| `relaxation` | the prices, the bound, and each action's value and loss at them |
| `forecast` | a simulation of the index policy |
"""

from .forecast import Forecast, forecast_of
from .relaxation import Relaxation

__all__ = ["Forecast", "Relaxation", "forecast_of"]
