"""How far a decision from records can be trusted.

| Module | Holds |
|---|---|
| `backtesting` | fitting on some assets and replaying the rules on the others |
| `cycles` | a rule's cost rate from lives that may end early, and its interval |
| `replay` | histories of readings, and what each rule would have done along them |
| `uncertainty` | the spread of a decision under the errors of its fit |
| `pages` | the reports for a manager |
"""

from .backtesting import Backtest, backtest
from .pages import write_backtest_page, write_plan_page, write_policy_page
from .uncertainty import uncertainty_of

__all__ = [
    "Backtest",
    "backtest",
    "uncertainty_of",
    "write_backtest_page",
    "write_plan_page",
    "write_policy_page",
]
