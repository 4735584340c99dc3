"""An asset by brute force, written from its description alone."""

import numpy as np
from scipy import sparse
from scipy.linalg import expm


def random_chain(generator, errs=False):
    """The parameters of a small asset, with every feature present about half of the time."""
    levels = int(generator.integers(2, 5))
    rates = np.tril(generator.uniform(0.1, 0.8, (levels, levels)), -1)
    rates *= (generator.random(rates.shape) < 0.4) | np.eye(levels, k=-1, dtype=bool)
    params = {
        "rates": rates.tolist(),
        "replacement_cost": generator.uniform(10, 40),
        "inspection_cost": generator.uniform(0.1, 2) * (generator.random() < 0.7),
        "level_costs": np.sort(generator.uniform(0, 25, levels))[::-1].tolist(),
        "period": float(generator.choice([0.5, 1, 2])),
        "discount": float(generator.choice([0.8, 0.9] if errs else [0.8, 0.9, 1])),
    }
    if generator.random() < 0.5:
        params["failure_cost"] = generator.uniform(40, 200)
    params["treatments"] = [
        {
            "name": f"work {number}",
            "cost": generator.uniform(1, 15),
            "to": generator.integers(np.maximum(np.arange(levels), 1), levels).tolist(),
        }
        for number in range(generator.integers(3))
    ]
    if errs:
        reports = levels + int(generator.integers(2))
        errors = np.eye(levels, reports) + 0.3 * generator.random((levels, reports))
        params["inspection_error"] = (errors / errors.sum(axis=1, keepdims=True)).tolist()
    return params


class Chain:
    """`outcomes` lists what an action leads to from a belief."""

    def __init__(self, params):
        self.params, self.period = params, params.get("period", 1)
        rates = np.array(params["rates"], float)
        self.moves = expm((rates - np.diag(rates.sum(axis=1))) * self.period)
        self.sure = np.eye(len(rates))
        self.errors = np.array(params.get("inspection_error") or self.sure)
        replace = {"cost": params["replacement_cost"], "to": [len(rates) - 1] * len(rates)}
        self.work = [*params.get("treatments", []), replace]
        self.prices = [0, params.get("inspection_cost", 0), *(each["cost"] for each in self.work)]
        self.actions = range(len(self.prices))

    def outcomes(self, belief, action):
        """(chance, the users' and the failure's cost, next belief) for each thing that is seen."""
        if action > 1:
            for level in np.flatnonzero(belief):
                left = self.sure[self.work[action - 2]["to"][level]]
                for chance, cost, after in self.outcomes(left, 0):
                    yield belief[level] * chance, cost, after
            return
        cost = self.period * belief @ np.array(self.params.get("level_costs") or 0 * belief)
        ahead = belief @ self.moves
        if self.params.get("failure_cost") is not None:
            yield ahead[0], cost + self.params["failure_cost"], self.sure[-1]
            ahead[0] = 0
        is_reported = action == 1 or not self.prices[1]
        for masses in (self.errors.T * ahead) if is_reported else [ahead]:
            if masses.sum() > 0:
                yield masses.sum(), cost, masses / masses.sum()

    def reachable(self, starts, digits=7):
        """The beliefs that can be met, to rounding; their expected costs, and their moves."""
        beliefs, numbers, costs, moves = [], {}, [], []

        def number(belief):
            key = belief.round(digits).tobytes()
            if key not in numbers:
                numbers[key] = len(beliefs)
                beliefs.append(belief)
            return numbers[key]

        for start in starts:
            number(start)
        for row, belief in enumerate(beliefs):
            costs.append(np.zeros(len(self.actions)))
            for action in self.actions:
                for chance, cost, after in self.outcomes(belief, action):
                    costs[row][action] += chance * cost
                    moves.append((row, action, number(after), chance))
        rows, actions, targets, chances = map(np.array, zip(*moves, strict=True))
        shape = (len(beliefs) * len(self.actions), len(beliefs))
        table = sparse.csr_array((chances, (rows * len(self.actions) + actions, targets)), shape)
        return np.array(beliefs), np.array(costs), table


def least_cost(params):
    """From new, by value iteration on the beliefs. The reports must be exact."""
    chain = Chain(params)
    _, costs, moves = chain.reachable([chain.sure[-1]])
    costs, values = costs + chain.prices, np.zeros(len(costs))
    discount = params.get("discount", 1) ** chain.period
    while True:
        gains = (costs + discount * (moves @ values).reshape(costs.shape)).min(axis=1) - values
        if discount == 1 and np.ptp(gains) < 1e-8:
            return gains[0] / chain.period
        if discount < 1 and np.abs(gains).max() < 1e-9:
            return values[0]
        values += gains if discount < 1 else (gains - gains[0]) / 2
