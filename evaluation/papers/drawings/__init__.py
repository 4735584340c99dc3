"""The papers' plots, drawn from our own results.

A problem may have a module here, named as its package under `maintenv.envs`, whose `DRAWINGS` maps
each figure's number in the paper to a function that draws it on an empty matplotlib figure.
"""
