"""Dense models, files that spell them in every way, and expectimax. Nothing here is shared with
the product."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

ID = "maintenv/POMDP-v0"

PUMP = """\
# A pump that wears unseen.
discount: 0.9
values: cost
states: good worn broken
actions: run inspect replace
observations: quiet noisy
start: 0.8 0.2 0

T: *
0.9 0.1 0.0
0.0 0.8 0.2
0.0 0.0 1.0
T: replace : * reset

O: * uniform
O: inspect
0.9 0.1
0.2 0.8
0.0 1.0

R: * : * : broken : * 50
R: inspect : * : * : * 2
R: inspect : * : broken : * 52
R: replace : * : * : * 30
"""


class Dense(NamedTuple):
    transitions: np.ndarray  # [action, state, next state]
    emissions: np.ndarray  # [action, next state, observation]
    rewards: np.ndarray  # [action, state, next state, observation]
    start: np.ndarray
    discount: float

    @property
    def mean_rewards(self):
        return np.einsum("asn,ano,asno->as", self.transitions, self.emissions, self.rewards)

    def as_params(self):
        return {**self._asdict(), "rewards": self.mean_rewards}


def env_of(text, folder, name="model.pomdp", **params):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return gym.make(ID, file=path, **params)


def dense_of(env):
    """What the env has read. The reward of a step that cannot happen is 0."""
    matrices = env.unwrapped.problem.matrices
    states, actions, observations = map(len, matrices.names)
    transitions = matrices.transitions.toarray().reshape(actions, states, states)
    emissions = matrices.emissions.toarray().reshape(actions, states, observations)
    rewards = np.zeros((actions, states, states, observations))
    if matrices.rewards_by_observation:
        rewards[can_happen(transitions, emissions)] = matrices.rewards
    else:
        rewards[transitions > 0] = matrices.rewards[:, None]
    rewards *= can_happen(transitions, emissions)
    return Dense(transitions, emissions, rewards, matrices.start, matrices.discount)


def can_happen(transitions, emissions):
    return transitions[..., None] * emissions[:, None] > 0


def random_rows(generator, *shape):
    """Distributions along the last axis, with some zeros."""
    weights = generator.random(shape) * (generator.random(shape) < 0.7)
    weights += 0.1 * np.eye(shape[-1])[generator.integers(shape[-1], size=shape[:-1])]
    return weights / weights.sum(axis=-1, keepdims=True)


def random_dense(generator, discount, states=3, actions=2, observations=2):
    """A model in which it pays to know the state."""
    moves = random_rows(generator, actions, states, states)
    rewards = generator.normal(size=(actions, states, 1, 1)) * 5
    return Dense(
        0.5 * moves + 0.5 * np.eye(states),
        random_rows(generator, actions, states, observations),
        rewards + generator.normal(size=(actions, states, states, observations)),
        random_rows(generator, states),
        discount,
    )


def plain_text(model):
    actions, states, _, observations = model.rewards.shape
    lines = [f"discount: {model.discount} states: {states} actions: {actions}"]
    lines += [f"observations: {observations}", f"start: {_numbers(model.start)}"]
    for action in range(actions):
        lines.append(f"T: {action} {_numbers(model.transitions[action])}")
        lines.append(f"O: {action} {_numbers(model.emissions[action])}")
        lines += [f"R: {action} : {s} {_numbers(model.rewards[action, s])}" for s in range(states)]
    return "\n".join(lines)


def expectimax(model, steps, beliefs=None):
    """The optimum over `steps` at each belief, by trying every action after every history."""
    beliefs = model.start[None] if beliefs is None else beliefs
    values = beliefs @ model.mean_rewards.T
    if steps > 1:
        masses = np.einsum("bs,asn,ano->baon", beliefs, model.transitions, model.emissions)
        later = expectimax(model, steps - 1, masses.reshape(-1, len(model.start)))
        values += model.discount * later.reshape(masses.shape[:3]).sum(axis=2)
    return values.max(axis=1)


def _numbers(values):
    return " ".join(map(repr, np.ravel(values).tolist()))


class RandomFile:
    """Writes random statements of every form, and carries each out on dense arrays."""

    def __init__(self, seed):
        self._random = random = np.random.default_rng(seed)
        self._lines = []
        states, actions, observations = sizes = random.integers(1, 5, 3).tolist()
        kinds = ("states", "actions", "observations")
        self._names = dict(zip(kinds, map(self._declare, kinds, sizes), strict=True))
        discount, is_cost = round(random.random(), 3), random.random() < 0.5
        self._lines += [f"discount : {discount}", f"values: {'cost' if is_cost else 'reward'}"]
        random.shuffle(self._lines)
        self._start = self._write_start(states)
        transitions = self._write_chances("T", np.zeros((actions, states, states)), "states")
        emissions = np.zeros((actions, states, observations))
        emissions = self._write_chances("O", emissions, "observations")
        rewards = self._write_rewards(np.zeros((actions, states, states, observations)))
        rewards *= can_happen(transitions, emissions) * (-1 if is_cost else 1)
        self.model = Dense(transitions, emissions, rewards, self._start, discount)

    @property
    def text(self):
        gaps = self._random.choice([" ", "  ", "\t", "\n", " # T: a note\n"], 10_000).tolist()
        lines = ("".join(word + gaps.pop() for word in line.split()) for line in self._lines)
        return "\n".join(lines)

    def _declare(self, kind, count):
        odd_names = ["T", "start", "R", "a-b", "x_1", "état", "discount"]
        names = self._random.permutation(odd_names)[:count].tolist()
        is_counted = self._random.random() < 0.4
        self._lines.append(f"{kind}: {count if is_counted else ' '.join(names)}")
        return [str(index) for index in range(count)] if is_counted else names

    def _word(self, kind, index):
        return self._random.choice([str(index), self._names[kind][index]])

    def _head(self, letter, kinds):
        """A statement's words up to its values, and the NumPy index that they stand for."""
        words, index = [letter], []
        for kind in kinds:
            chosen = int(self._random.integers(len(self._names[kind])))
            is_star = self._random.random() < 0.4
            words.append("*" if is_star else self._word(kind, chosen))
            index.append(slice(None) if is_star else chosen)
        return self._random.choice([":", " : ", ": "]).join(words), tuple(index)

    def _write_start(self, states):
        form = self._random.choice(["none", "uniform", "row", "one", "include", "exclude"])
        listed = self._random.permutation(states)[: self._random.integers(1, max(states, 2))]
        words = [self._word("states", state) for state in listed]
        weights = np.ones(states)
        if form == "uniform":
            self._lines.append("start: uniform")
        elif form == "row":
            weights = random_rows(self._random, states)
            self._lines.append(f"start: {_numbers(weights)}")
        elif form == "one":
            weights = np.eye(states)[listed[0]]
            self._lines.append(f"start: {words[0]}")
        elif form != "none" and states > 1:
            weights = np.isin(range(states), listed, invert=form == "exclude") * 1.0
            self._lines.append(f"start {form}: {' '.join(words)}")
        return weights / weights.sum()

    def _write_chances(self, letter, table, last_kind):
        states, width = table.shape[1:]
        self._lines.append(f"{letter}: * uniform")
        table[:] = 1 / width
        for _ in range(self._random.integers(8)):
            depth = self._random.integers(1, 3)
            head, index = self._head(letter, ("actions", "states")[:depth])
            values = random_rows(self._random, *table.shape[depth:])
            form = self._random.choice(["numbers", "uniform", "identity", "reset", "entries"])
            if form == "uniform":
                values, lines = 1 / width, [f"{head} uniform"]
            elif form == "identity" and depth == 1 and states == width:
                values, lines = np.eye(width), [f"{head} identity"]
            elif form == "reset" and letter == "T":
                values, lines = self._start, [f"{head} reset"]
            elif form == "entries" and depth == 2:  # a default, then the entries that differ
                lines = [f"{head} : * {values[0]:.17e}"]
                others = np.flatnonzero(values != values[0])
                lines += [f"{head} : {self._word(last_kind, i)} {values[i]}" for i in others]
            else:
                lines = [f"{head} {_numbers(values)}"]
            self._lines += lines
            table[index] = values
        return table

    def _write_rewards(self, table):
        for _ in range(self._random.integers(8)):
            depth = self._random.choice([2, 3, 4, 4, 4, 4])
            head, index = self._head("R", ("actions", "states", "states", "observations")[:depth])
            values = self._random.integers(-3, 4, table.shape[depth:])
            self._lines.append(f"{head} {_numbers(values)}")
            table[index] = values
        return table
