"""The system as one joint POMDP, written out from the model and sharing no code with it."""

from functools import reduce
from itertools import product

import numpy as np


def random_params(seed, components=2):
    generator = np.random.default_rng(seed)
    levels = int(generator.integers(2, 4))
    wear = np.triu(generator.random((components, levels, levels))) + 2 * np.eye(levels)
    error = generator.random((components, levels, levels)) + 4 * np.eye(levels)
    return {
        "components": components,
        "k": int(generator.integers(1, components + 1)),
        "wear": (wear / wear.sum(axis=2, keepdims=True)).tolist(),
        "inspection_error": (error / error.sum(axis=2, keepdims=True)).tolist(),
        "replacement_success": generator.uniform(0.7, 1, components).tolist(),
        "replacement_cost": generator.uniform(10, 60, components).tolist(),
        "inspection_cost": generator.uniform(0, 4, components).tolist(),
        "setup_cost": float(generator.uniform(0, 10)),
        "failure_cost": float(generator.uniform(100, 500)),
        "start": generator.dirichlet([1.0] * levels, components).tolist(),
        "discount": float(generator.uniform(0.5, 0.8)),
    }


def joint_model(params):
    """The arguments of POMDP-v0. The first component is the slowest digit of a state.

    A component that is not inspected shows 0, which tells nothing.
    """
    count, levels = params["components"], len(params["wear"][0])
    start = np.broadcast_to(params["start"], (count, levels))
    states = np.array(list(product(range(levels), repeat=count)))
    is_down = (states < levels - 1).sum(axis=1) < params["k"]
    transitions, emissions, rewards = [], [], []
    for action in range(3**count):
        moves, shows, cost = [], [], params["setup_cost"] * (action > 0)
        for index in range(count):
            replaces, inspects = (action // 3**index % 3 == choice for choice in (1, 2))
            success = params["replacement_success"][index] * replaces
            renewal = (1 - success) * np.eye(levels) + success * np.eye(levels)[[0] * levels]
            moves.append(renewal @ params["wear"][index])
            blank = np.eye(levels)[[0] * levels]
            shows.append(np.array(params["inspection_error"][index]) if inspects else blank)
            cost += replaces * params["replacement_cost"][index]
            cost += inspects * params["inspection_cost"][index]
        transitions.append(reduce(np.kron, moves))
        emissions.append(reduce(np.kron, shows))
        rewards.append(-cost - params["failure_cost"] * is_down)
    return {
        "transitions": np.array(transitions),
        "emissions": np.array(emissions),
        "rewards": np.array(rewards),
        "start": reduce(np.kron, start),
        "discount": params["discount"],
    }


def value_of_doing_nothing(params):
    model = joint_model(params)
    system = np.eye(len(model["start"])) - model["discount"] * model["transitions"][0]
    return model["start"] @ np.linalg.solve(system, model["rewards"][0])
