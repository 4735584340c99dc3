"""The long string by brute force, with none of the package's numerics."""

import itertools
from collections import Counter

import numpy as np
from scipy import linalg, sparse


class DenseString:
    """States are sorted tuples of levels. Wear is the exponential of their whole generator."""

    def __init__(self, params):
        self.params, levels = params, len(params.rates)
        self.states = list(itertools.combinations_with_replacement(range(levels), params.panels))
        self.place = {state: place for place, state in enumerate(self.states)}
        self.counts = np.array([np.bincount(state, minlength=levels) for state in self.states])
        self.readings = np.array([state[0] for state in self.states])
        size = len(self.states)
        generator = np.zeros((size + 1, size + 1))  # the last column integrates the revenue
        for place, state in enumerate(self.states):
            for panel, level in enumerate(state):
                for lower in range(level):
                    after = tuple(sorted((*state[:panel], lower, *state[panel + 1 :])))
                    generator[place, self.place[after]] += params.rates[level][lower]
                    generator[place, place] -= params.rates[level][lower]
        revenue = np.array(params.revenue)
        generator[:size, -1] = revenue[self.readings] if revenue.ndim else revenue * self.readings
        # This keeps scipy from its shortcut for triangular matrices, which loses digits.
        generator[-1, 0] = generator[0, 1] = 1e-300
        both = linalg.expm(generator * params.reading_interval)
        self.wear, self.revenue = both[:size, :size], both[:size, -1]
        new = (levels - 1,)
        self.after = np.array(
            [
                [self.place[state[worst:] + new * worst] for worst in range(params.panels + 1)]
                for state in self.states
            ]
        )

    def choices(self, run_values):
        """(states, panels + 1): the value of maintaining so many panels."""
        params, worst = self.params, np.arange(self.params.panels + 1)
        costs = params.maintenance_cost * worst + params.setup_cost * (worst > 0)
        delays = params.discount ** (params.maintenance_time * (worst > 0))
        return self.revenue[self.after] - costs + delays * (run_values - self.revenue)[self.after]

    def stops(self, run_values):
        delay = self.params.discount**self.params.inspection_time
        return delay * self.choices(run_values).max(axis=1) - self.params.inspection_cost

    def histories(self, horizon):
        """Every (known state, readings) of up to `horizon` readings, the known states first.

        Returns them, their beliefs, and the chance of each moving to each.
        """
        histories = [(place, ()) for place in range(len(self.states))]
        beliefs, moves = list(np.eye(len(self.states))), Counter()
        for parent, (known, readings) in enumerate(histories):  # the list grows as it is read
            if len(readings) == horizon:
                break
            worn = beliefs[parent] @ self.wear
            for reading in range(min((*readings, self.readings[known])) + 1):
                part = worn * (self.readings == reading)
                if part.sum() > 1e-13:
                    moves[parent, len(histories)] = part.sum()
                    histories.append((known, (*readings, reading)))
                    beliefs.append(part / part.sum())
        shape = (len(histories), len(histories))
        chances = sparse.csr_array((list(moves.values()), tuple(zip(*moves, strict=True))), shape)
        return histories, np.array(beliefs), chances

    def optimum(self, horizon):
        """Value iteration over all histories: each with its values of running and of inspecting."""
        histories, beliefs, chances = self.histories(horizon)
        discount = self.params.discount**self.params.reading_interval
        revenue, run = beliefs @ self.revenue, np.zeros(len(histories))
        for _ in range(2 * horizon):
            stop = beliefs @ self.stops(run[: len(self.states)])
            run = revenue + discount * (chances @ np.maximum(run, stop))
        return histories, run, stop


def random_string(seed, panels, levels, **fixed):
    """Parameters with any pattern of rates, so that a worse level may even be a safer one."""
    generator = np.random.default_rng(seed)
    rates = np.tril(generator.exponential(0.04, (levels, levels)), -1)
    rates *= generator.random((levels, levels)) < 0.8
    revenue = generator.uniform(-100, 1000, levels)
    return {
        "panels": panels,
        "rates": rates.tolist(),
        "revenue": (revenue if seed % 3 == 0 else np.sort(revenue)).tolist(),
        "inspection_time": generator.uniform(0, 2),
        "maintenance_time": generator.uniform(0, 2),
        "inspection_cost": generator.uniform(0, 600),
        "maintenance_cost": generator.uniform(0, 3000) / panels,
        "setup_cost": generator.uniform(0, 500) * (seed % 2),
        **fixed,
    }
