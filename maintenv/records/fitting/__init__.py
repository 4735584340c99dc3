"""Fitting parameters to records: a module for each kind, and the statistics that they share."""
