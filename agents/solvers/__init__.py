"""Solvers that know a kind of model, and no problem."""
