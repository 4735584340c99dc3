"""The ids on which to test what need not be repeated for each set of parameters."""

import gymnasium as gym

import maintenv

# The last id of each problem, which is its Hard one where it has two.
ONE_OF_EACH = list({gym.spec(each).entry_point: each for each in maintenv.env_ids()}.values())
