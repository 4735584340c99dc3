"""Logs of an agent's play, for offline learning and for off-policy evaluation.

behaviour.py   the policy that a log follows: an agent with some exploring, and its chances
collecting.py  `collect`, which plays that policy and scores it
dataset.py     the log, and its `.npz` file
minari.py      the same log as a Minari data set
"""
