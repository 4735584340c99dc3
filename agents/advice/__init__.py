"""What all advisers share: from each asset's log to what should be done now.

`advising.py` has the function `advise`, `reading.py` finds the log's columns, and `adviser.py` has
what a problem provides. The last two load the readers of tables, so they are imported late.
"""

from .advising import advise, beyond_the_records
from .result import Advice, AssetAdvice

__all__ = ["Advice", "AssetAdvice", "advise", "beyond_the_records"]
