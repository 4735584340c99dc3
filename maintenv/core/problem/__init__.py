"""What a problem declares. Start with `base.py`, whose `Problem` ties the rest together.

params.py       its parameters, checked and frozen
kernel.py       its dynamics
features.py     what its observations hold
filter.py       how its belief is kept outside an env, and the argument `believed`
objective.py    what it maximises, and its metrics
views.py        what it hands to renderers and reports
parts.py        its parts, what their choices spend, and the limit that they share
varied.py       any problem with many draws of its parameters, for the argument `ranges`
log_uniform.py  the distribution of those draws
"""
