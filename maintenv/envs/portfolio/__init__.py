"""Many assets under one budget."""

from .observations import Known
from .params import NamedKind, PortfolioParams
from .problem import Portfolio, PortfolioEnv, PortfolioVectorEnv

__all__ = [
    "Known",
    "NamedKind",
    "Portfolio",
    "PortfolioEnv",
    "PortfolioParams",
    "PortfolioVectorEnv",
]
