"""People's records: reading their tables, and fitting parameters to them."""

from .estimation import fit
from .result import Fit

__all__ = ["Fit", "fit"]
