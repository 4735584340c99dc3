"""Mission inspection by plain enumeration, sharing no code with the package; and random cases."""

import itertools
from functools import cache, reduce

import numpy as np
from scipy.linalg import expm


class Reference:
    """A plan maps sites to techniques; a node is a frozenset of (site, technique, state)."""

    def __init__(self, params):
        components, subsystems = params["system"]["components"], params["system"]["subsystems"]
        self.params, self.sites = params, {site["name"]: site for site in components + subsystems}
        self.joint = list(itertools.product(*(range(len(c["rates"])) for c in components)))
        self.names = [component["name"] for component in components]
        self.capacity, self.value = cache(self._capacity), cache(self._value)
        generators = [np.array(component["rates"], float) for component in components]
        self.generator = reduce(
            lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b),
            [rates - np.diag(rates.sum(axis=1)) for rates in generators],
        )
        starts = [c.get("initial", np.eye(len(c["rates"]))[-1]) for c in components]
        self.belief = reduce(np.kron, [np.array(start, float) for start in starts])
        for mission in params.get("history", []):
            self.belief = self.belief @ expm(self.generator * mission["duration"])
            for seen in mission["readings"]:
                self.belief *= self.likelihood(seen["site"], seen["technique"], seen["state"])
        self.belief = self.belief @ expm(self.generator * params["elapsed"]) / self.belief.sum()
        parts = {part for subsystem in subsystems for part in subsystem["parts"]}
        (self.top,) = set(self.sites) - parts
        scenarios = params.get("scenarios", [])
        self.fit = np.array([self._fit(scenario) for scenario in scenarios])
        weights = np.array([scenario.get("weight", 1) for scenario in scenarios])
        self.weights = weights / weights.sum()

    def _capacity(self, name):
        site = self.sites[name]
        if name in self.names:
            levels = site.get("capacities", range(1, len(site["rates"]) + 1))
            return np.array([levels[state] for state in self.state(name)])
        if site["rule"] == "table":
            return np.array(site["table"])[tuple(self.state(part) for part in site["parts"])]
        return getattr(np, site["rule"])([self.capacity(part) for part in site["parts"]], axis=0)

    def state(self, name):
        if name in self.names:
            return np.array([joint[self.names.index(name)] for joint in self.joint])
        return np.unique(self.capacity(name), return_inverse=True)[1]

    def size(self, name):
        return int(self.state(name).max()) + 1

    def _fit(self, scenario):
        acceptable = self.state(self.top) + 1 >= scenario["threshold"]
        success = expm(self.generator * scenario["duration"]) @ acceptable
        return success >= self.params["target"] - 1e-11

    def likelihood(self, name, technique, reading):
        given, size = self.sites[name]["techniques"][technique - 1], self.size(name)
        if "matrix" in given:
            return np.array(given["matrix"])[self.state(name), reading - 1]
        if size == 1:
            return np.ones(len(self.joint))
        right = given.get("correct_probability", (1 + given.get("accuracy", 0) * (size - 1)) / size)
        return np.where(self.state(name) + 1 == reading, right, (1 - right) / (size - 1))

    def picks(self, plan):
        """What may be added to `plan`."""
        left = self.params["budget"] - self.cost(plan) + 1e-9
        return [
            (name, number)
            for name, site in self.sites.items()
            for number, technique in enumerate(site["techniques"], 1)
            if name not in plan and technique["cost"] <= left
        ]

    def cost(self, plan):
        return sum(self.sites[name]["techniques"][t - 1]["cost"] for name, t in plan.items())

    def plans(self):
        choices = [range(len(site["techniques"]) + 1) for site in self.sites.values()]
        every = (
            {
                name: technique
                for name, technique in zip(self.sites, choice, strict=True)
                if technique
            }
            for choice in itertools.product(*choices)
        )
        return [plan for plan in every if self.cost(plan) <= self.params["budget"] + 1e-9]

    def metric(self, plan):
        masses = self.belief[None]
        for name, technique in plan.items():
            readings = range(1, self.size(name) + 1)
            masses = np.vstack([masses * self.likelihood(name, technique, r) for r in readings])
        return self._certainty(masses)

    def _certainty(self, masses):
        masses = masses[masses.sum(axis=1) > 0]
        fit, unfit = masses @ self.fit.T, masses @ ~self.fit.T
        return ((fit**2 + unfit**2) / (fit + unfit)).sum(axis=0)

    def masses(self, node):
        return reduce(np.multiply, [self.likelihood(*seen) for seen in node], self.belief)

    def stop(self, node):
        """Like `value` and `after`, it is multiplied by the node's chance."""
        return self._certainty(self.masses(node)[None]) @ self.weights

    def after(self, node, name, technique):
        readings = range(1, self.size(name) + 1)
        return sum(self.value(node | {(name, technique, reading)}) for reading in readings)

    def _value(self, node):
        picks = self.picks({name: technique for name, technique, _ in node})
        return max([self.stop(node), *(self.after(node, *pick) for pick in picks)])


def random_params(seed):
    """A small valid system; odd seeds have a history. Degenerate parts come up often."""
    rng = np.random.default_rng(seed)
    components, subsystems, loose = [], [], []
    system = {"components": components, "subsystems": subsystems}
    for index in range(rng.choice([1, 2, 3, 3, 3])):
        size = rng.choice([1, 2, 2, 3, 3, 3, 4])
        rates = np.tril(rng.uniform(0.1, 2, (size, size)) * (rng.random((size, size)) < 0.9), -1)
        capacities = np.cumsum(rng.integers(0, 3, size) + (rng.random() < 0.7)).tolist()
        components.append({"name": f"c{index}", "rates": rates.tolist(), "capacities": capacities})
        loose.append(f"c{index}")
    while len(loose) > 1:
        parts = [loose.pop(rng.integers(len(loose))) for _ in range(2)]
        if not loose and "c0" not in parts and rng.random() < 0.5:
            parts.append("c0")  # shared with another subsystem
        rule = str(rng.choice(["min", "max", "sum", "table"]))
        subsystem = {"name": f"h{len(subsystems)}", "rule": rule, "parts": parts}
        if rule == "table":
            top = {"name": "top", "rule": "min", "parts": loose + parts}
            so_far = Reference(
                {"system": {**system, "subsystems": [*subsystems, top]}, "elapsed": 0}
            )
            subsystem["table"] = rng.integers(3, size=[so_far.size(p) for p in parts]).tolist()
        subsystems.append(subsystem)
        loose.append(subsystem["name"])
    bare = Reference({"system": system, "elapsed": 0})
    for name, site in bare.sites.items():
        count = rng.choice([0, 1, 1, 2, 2])
        site["techniques"] = [_random_technique(rng, bare.size(name)) for _ in range(count)]
    params = {"system": system, "history": [], "elapsed": 0}
    inspectable = [name for name, site in bare.sites.items() if site["techniques"]]
    for _ in range(2 * (seed % 2)):
        params["history"].append({"duration": rng.uniform(0.05, 0.2), "readings": []})
        for name in map(str, rng.permutation(inspectable)[:2]):
            now = Reference(params)
            chances = [now.belief @ now.likelihood(name, 1, r + 1) for r in range(now.size(name))]
            seen = {"site": name, "technique": 1, "state": int(np.argmax(chances)) + 1}
            params["history"][-1]["readings"].append(seen)
    states = bare.size(bare.top)
    scenarios = [
        {
            "duration": rng.uniform(0, 0.1) * (rng.random() < 0.9),
            "threshold": int(rng.integers(min(2, states), states + 1)),
            "weight": float(rng.integers(index == 0, 3)),
        }
        for index in range(rng.integers(1, 4))
    ]
    return params | {
        "elapsed": rng.uniform(0.1, 0.8) * (rng.random() < 0.95),
        "target": float(rng.choice([0, 1, 0.6, 0.7, 0.8, 0.9], p=[0.04, 0.04, *[0.23] * 4])),
        "budget": float(rng.choice([0, 0.3, 0.4, 0.5, 0.6, 0.6])),
        "scenarios": scenarios,
    }


def contested_params(seed):
    """Three components whose scenarios want different plans, and where adapting pays."""
    rng = np.random.default_rng(seed)

    def site(name, **more):
        techniques = [{"cost": cost, "accuracy": rng.uniform(0.25, 0.45) * cost} for cost in (1, 2)]
        return {"name": name, "techniques": techniques, **more}

    components = [
        site(name, rates=np.tril(rng.uniform(0.3, 1, (3, 3)), -1).tolist()) for name in "abc"
    ]
    subsystems = [site("h", rule="max", parts=["a", "b"]), site("s", rule="sum", parts=["h", "c"])]
    seen = {"duration": 0.2, "readings": [{"site": "s", "technique": 2, "state": 4}]}
    return {
        "system": {"components": components, "subsystems": subsystems},
        "history": [seen] * (seed % 2),
        "elapsed": 0.6,
        "target": 0.9,
        "budget": 4,
        "scenarios": [{"duration": 0.03, "threshold": w, "weight": w} for w in (2, 3, 5)],
    }


def _random_technique(rng, size):
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.6) + np.eye(size)
    qualities = [
        {"accuracy": rng.random()},
        {"accuracy": 1},
        {"correct_probability": rng.random()},
        {"matrix": (matrix / matrix.sum(axis=1, keepdims=True)).tolist()},
    ]
    return {"cost": float(rng.choice([0, 0.1, 0.2, 0.2, 0.3])), **qualities[rng.integers(4)]}
