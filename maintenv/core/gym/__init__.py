"""A problem as Gymnasium and PettingZoo see it.

holder.py     what the single and the vector env share
env.py        the single env
vector.py     the vector env
team.py       the multi-agent view; only this file needs PettingZoo
simulator.py  the same dynamics, to plan with
rendering.py  a scene as text or pixels
lookup.py     from an id or a wrapped env to the problem inside
"""
