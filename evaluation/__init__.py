"""Scoring against the optimum, comparisons and reports."""

from .scoring import Result, evaluate

__all__ = ["Result", "evaluate"]
