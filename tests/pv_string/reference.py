"""The string by brute force, sharing no code with the package: dense matrices, scipy's expm, and
value iteration over every history of readings up to a fixed depth."""

import itertools
from functools import reduce

import numpy as np
from scipy.linalg import expm

SLOW = [[0, 0, 0], [0.05, 0, 0], [0.004, 0.04, 0]]
FAST = [[0, 0, 0], [0.09, 0, 0], [0.0, 0.11, 0]]
PATCHY = [[0.1, 0.3, 0.6], [0, 0.2, 0.8], [0, 0.05, 0.95]]
BLURRED = [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.15, 0.85]]


class DenseString:
    def __init__(self, params):
        self.given = given = params.as_json()
        self.panels = panels = given["panels"]
        self.levels = levels = np.shape(given["rates"])[-1]
        self.states = np.array(list(itertools.product(range(levels), repeat=panels)))
        self.readings = np.array([self._reading(state) for state in self.states])
        same = np.eye(levels)
        generator = 0
        for panel, rates in enumerate(self._each(given["rates"])):
            own = rates - np.diag(rates.sum(axis=1))
            generator += reduce(np.kron, [own if i == panel else same for i in range(panels)])
        days, size = given["reading_interval"], len(self.states)
        self.step = expm(generator * days)
        by_level = np.array(given["revenue"]) * (
            np.arange(levels) if np.ndim(given["revenue"]) == 0 else 1
        )
        augmented = np.zeros((size + 1, size + 1))
        augmented[:size, :size] = generator
        augmented[:size, :size] += (
            np.eye(size) * np.log(given["discount"]) * given["discount_within_step"]
        )
        augmented[:size, size] = by_level[self.readings]
        self.revenue = expm(augmented * days)[:size, size]
        self.confusion = reduce(np.kron, self._each(given["inspection_error"] or same))
        repairs = self._each(given["repair_outcome"] or same[[-1] * levels])
        self.sets = np.array([[m >> i & 1 for i in range(panels)] for m in range(2**panels)], bool)
        self.repairs = np.array(
            [
                reduce(np.kron, np.where(chosen[:, None, None], repairs, same))
                for chosen in self.sets
            ]
        )
        self.costs = (self.sets * given["maintenance_cost"]).sum(axis=1)
        self.costs[1:] += given["setup_cost"]
        self.downtimes = (self.sets * given["maintenance_time"]).max(axis=1)

    def _each(self, matrices):
        return np.broadcast_to(matrices, (self.panels, self.levels, self.levels))

    def _reading(self, state):
        structure = self.given["structure"]
        if not isinstance(structure, str):
            return np.array(structure)[tuple(state)]
        needed = {"series": self.panels, "parallel": 1}.get(structure) or int(structure[0])
        return sorted(state)[-needed]

    def action_values(self, beliefs, inspected, depth=32):
        """Q* for each joint belief; a run is cut off, for nothing more, after `depth` readings."""
        roots, places = np.unique(np.vstack(self.repairs), axis=0, return_inverse=True)
        places = places.reshape(len(self.sets), -1)
        layers = self._layers(roots, depth)
        gamma = self.given["discount"]
        delays = (gamma**self.downtimes)[:, None]
        first = (roots @ self.revenue)[places]
        weights = delays if self.given["discount_within_step"] else 1
        by_set = np.zeros(places.shape)
        for _ in range(depth + 10):
            stops = [
                gamma ** self.given["inspection_time"] * by_set.max(axis=0)
                - self.given["inspection_cost"]
            ]
            stops = np.column_stack(stops + [by_set[-1]] * self.given["uninspected_maintenance"])
            later = self._running(layers, stops)[places] - first
            by_set = weights * first + delays * later - self.costs[:, None]
        running = self._running(self._layers(beliefs, depth), stops)
        values = np.repeat(running[:, None], len(self.sets) + 1, axis=1)
        values[~inspected, 1] = beliefs[~inspected] @ stops[:, 0]
        if self.given["uninspected_maintenance"]:
            values[:, -1] = beliefs @ stops[:, 1]
        values[inspected, 2:] = beliefs[inspected] @ by_set[1:].T
        return values

    def _layers(self, masses, depth):
        reads = self.readings == np.arange(self.levels)[:, None]
        discount = self.given["discount"] ** self.given["reading_interval"]
        layers = [(masses, None)]
        for _ in range(depth):
            children = (discount * layers[-1][0] @ self.step)[:, None] * reads
            parents, readings = np.nonzero(children.sum(axis=2) > 1e-14)
            layers.append((children[parents, readings], parents))
        return layers

    def _running(self, layers, stops):
        later = 0
        for depth in range(len(layers) - 1, 0, -1):
            masses, parents = layers[depth]
            best = np.maximum(masses @ self.revenue + later, (masses @ stops).max(axis=1))
            later = np.bincount(parents, best, len(layers[depth - 1][0]))
        return layers[0][0] @ self.revenue + later
