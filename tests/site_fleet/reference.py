"""The fleet by brute force, from the hidden wear levels. It shares no code with the planners."""

import itertools

import gymnasium as gym
import numpy as np
from scipy import optimize, sparse

FLEET = "maintenv/SiteFleet-v0"


def make(**params):
    return gym.make(FLEET, **params)


def site_parameters(params, site):
    given = params.as_json()
    return {name: np.resize(value, params.sites)[site].item() for name, value in given.items()}


class Chain:
    """One site's beliefs: green, then yellow and red at each counter until yellow is negligible.

    `costs` is (states, actions); `moves` is (2, states, states), while waiting and in a visit.
    """

    def __init__(self, site, tail=1e-10):
        top, count, wear = site["failure_level"], site["components"], site["wear_probability"]
        levels = np.array(list(itertools.product(range(top + 1), repeat=count)))
        gains = levels[None] - levels[:, None]
        one_period = np.where(gains == 1, wear, (gains == 0) * (1 - wear)).prod(axis=2)
        worst, worn, spares = levels.max(axis=1), (levels > 0).sum(axis=1), np.arange(count + 1)
        missing = worn[:, None] - spares
        visit_costs = (
            site["transfer_cost"] * spares
            + site["replacement_cost"] * worn[:, None]
            + site["shortage_cost"] * missing.clip(0)
            + site["return_cost"] * (-missing).clip(0)
        )
        self.states, costs = [(0, 0)], [site["preventive_cost"] + visit_costs[0]]
        waits, law, latest, reach = {(0, 0): one_period[0, 0]}, worst == 0, 0, 1.0
        for counter in itertools.count(1):
            following, source = law @ one_period, latest
            yellow = following * ((worst > 0) & (worst < top))
            reach *= yellow.sum() / following[1:].sum()
            red = following * (worst == top)
            if reach < tail:  # the little that is left turns red now
                red, yellow = red + yellow, 0 * yellow
            for signal, mass, fixed in (
                (2, red, "corrective_cost"),
                (1, yellow, "preventive_cost"),
            ):
                if mass.sum() > 0:
                    latest, law = len(self.states), mass / mass.sum()
                    waits[source, latest] = mass.sum()
                    self.states.append((signal, counter))
                    costs.append(site[fixed] + law @ visit_costs)
            if reach < tail:
                break
        is_red = np.array([signal == 2 for signal, _ in self.states])
        self.costs = np.array(costs)
        self.costs[:, 0] = site["downtime_cost"] * is_red
        self.moves = np.zeros((2, len(is_red), len(is_red)))
        self.moves[0] = np.diag(is_red)
        for place, chance in waits.items():
            self.moves[0][place] = chance
        self.moves[1, 0], self.moves[1, 1:, 0] = self.moves[0, 0], 1.0


def chains_of(params, **options):
    return [Chain(site_parameters(params, site), **options) for site in range(params.sites)]


def relaxed_cost(params):
    """The least cost if crews need only suffice on average, by a linear program; and its price."""
    balances, costs, visits = [], [], []
    for chain in chains_of(params, tail=1e-8):
        states = len(chain.states)
        flows = np.hstack([np.eye(states) - moves.T for moves in chain.moves])
        balances.append(np.vstack([flows[1:], np.ones(2 * states)]))
        costs += [chain.costs[:, 0], chain.costs[:, 1:].min(axis=1)]
        visits += [np.zeros(states), np.ones(states)]
    totals = np.concatenate([np.eye(len(block))[-1] for block in balances])
    best = optimize.linprog(
        np.concatenate(costs),
        A_ub=[np.concatenate(visits)],
        b_ub=[params.crews],
        A_eq=sparse.block_diag(balances),
        b_eq=totals,
        options={"presolve": False},
    )
    return best.fun, -best.ineqlin.marginals[0]


def joint_model(params):
    """The sites' chains, and for every joint action its costs and moves, clashes included."""
    chains, model = chains_of(params, tail=1e-9), {}
    carried_out = {}
    for action in itertools.product(range(params.components + 1), repeat=params.sites):
        costs, moves = np.zeros(1), sparse.eye_array(1)
        for chain, spares in zip(chains, action, strict=True):
            costs = np.add.outer(costs, chain.costs[:, spares]).ravel()
            moves = sparse.kron(moves, sparse.csr_array(chain.moves[min(spares, 1)]), "csr")
        carried_out[action] = costs, moves
    for action in carried_out:
        asking = np.flatnonzero(action)
        served = itertools.combinations(asking, min(len(asking), params.crews))
        lots = [tuple(action * np.isin(range(params.sites), chosen)) for chosen in served]
        model[action] = [sum(carried_out[lot][part] for lot in lots) / len(lots) for part in (0, 1)]
    return chains, model


def least_joint_cost(model):
    """The least long-run cost, and what each joint action loses in each joint state."""
    costs = np.array([costs for costs, _ in model.values()])
    moves = sparse.vstack([moves for _, moves in model.values()], "csr")
    values = np.zeros(costs.shape[1])
    while True:
        action_costs = costs + (moves @ values).reshape(costs.shape)
        gains = action_costs.min(axis=0) - values
        if np.ptp(gains) < 1e-9 * gains.max():
            return gains.mean(), action_costs - action_costs.min(axis=0)
        values += 0.7 * (gains - gains[0])


def beliefs_at(env, states):
    """Observations for rows of a (signal, counter) for each site."""
    states = np.array(states)
    blocks = np.tile(env.reset(seed=0)[0].reshape(states.shape[1], -1), (len(states), 1, 1))
    blocks[..., :3], blocks[..., 3] = np.eye(3)[states[..., 0]], states[..., 1] / 10
    return blocks.reshape(len(states), -1)
