"""The learner of the benchmark folder beside this file."""


def learn(make_env, steps, seed):
    return "cbm"
