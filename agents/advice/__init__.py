"""What all advisers share: from each asset's log to what should be done now.

`advising.py` has the function `advise`, and `adviser.py` what a problem provides for it. The latter
loads the readers of tables, so only a problem's own `advice.py` imports it.
"""

from .advising import advise
from .result import Advice, AssetAdvice

__all__ = ["Advice", "AssetAdvice", "advise"]
