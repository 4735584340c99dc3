"""Tools that know nothing of problems or envs.

arrays.py    the names of array types, and records
chances.py   checks of chances and rates, and transition matrices
checks.py    checks of actions, seeds and counts
figures.py   one look for every plot
files.py     atomic writes, and the cache's folder
pickling.py  objects that come from another process
terminal.py  bars of progress, and commands to paste
"""
