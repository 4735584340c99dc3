"""Small POMDPs, and answers to them that share no code with the solvers."""

import re

import numpy as np
from scipy import sparse

from maintenv.agents.solvers.point_based import Pomdp


def dense_pomdp(transitions, observations, rewards, discounts, start, allowed=None):
    allowed = np.ones(np.shape(rewards), bool) if allowed is None else allowed
    return Pomdp(
        tuple(sparse.csr_array(matrix) for matrix in transitions),
        sparse.eye_array(len(start), format="csr"),
        sparse.csr_array(observations),
        np.array(rewards, float),
        np.array(discounts, float),
        allowed,
        np.array(start, float),
    )


def tiger(discount):
    """Kaelbling, Littman and Cassandra (1998). The last two states follow listening."""
    listen = np.tile(np.eye(2, 4, 2), (2, 1))
    open_door = np.tile([0.5, 0.5, 0, 0], (4, 1))
    heard = [[0.5, 0.5], [0.5, 0.5], [0.85, 0.15], [0.15, 0.85]]
    rewards = [[-1, -100, 10], [-1, 10, -100]] * 2
    return dense_pomdp([listen, open_door, open_door], heard, rewards, [discount] * 3, open_door[0])


def random_pomdp(seed, discounts):
    """Six states in two interleaved groups. The last action is allowed in the first group only."""
    generator = np.random.default_rng(seed)
    transitions = generator.dirichlet([0.3] * 6, (len(discounts), 6))
    observations = np.zeros((6, 3))
    observations[::2, :2], observations[1::2, 2] = generator.dirichlet([0.5] * 2, 3), 1
    allowed = np.ones((6, len(discounts)), bool)
    allowed[1::2, -1] = False
    rewards = generator.normal(size=allowed.shape)
    start = [0.5, 0, 0.3, 0, 0.2, 0]
    return dense_pomdp(transitions, observations, rewards, discounts, start, allowed)


def successors(pomdp, masses, action):
    """Unnormalised, discounted beliefs, of shape (len(masses), observations, states)."""
    step = pomdp.discounts[action] * (pomdp.effects[action] @ pomdp.evolution).toarray()
    return (masses @ step)[:, None] * pomdp.observations.toarray().T


def expectimax(pomdp, masses, depth):
    """The best value over `depth` steps, by trying every action after every history."""
    best = np.full(len(masses), -np.inf)
    for action in range(len(pomdp.effects)):
        value = masses @ pomdp.rewards[:, action]
        if depth > 1:
            later = successors(pomdp, masses, action).reshape(-1, masses.shape[1])
            value += expectimax(pomdp, later, depth - 1).reshape(len(masses), -1).sum(axis=1)
        allowed = masses @ ~pomdp.allowed[:, action] == 0
        best = np.where(allowed, np.maximum(best, value), best)
    return best


def check_policy_earns_its_vectors(pomdp, solution, slack):
    """At the start and at random beliefs, one step of the policy loses none of its stated value.

    Where that holds everywhere, the policy earns at least the stated value.
    """
    generator, policy = np.random.default_rng(0), solution.policy
    assert policy.action_values(pomdp.start[None]).max() >= solution.lower
    states = len(pomdp.start)
    groups = pomdp.groups[generator.integers(states, size=(150, 1))]
    beliefs = generator.random((150, states)) ** 8 * (pomdp.groups == groups)
    beliefs = np.vstack([pomdp.start, beliefs / beliefs.sum(axis=1, keepdims=True)])
    stated = policy.action_values(beliefs)
    for action in np.unique(stated.argmax(axis=1)):
        taking = stated.argmax(axis=1) == action
        assert not beliefs[taking][:, ~pomdp.allowed[:, action]].any()
        later = successors(pomdp, beliefs[taking], action)
        possible = later.any(axis=2)
        values = np.zeros(possible.shape)
        values[possible] = _values(policy, later[possible])
        earned = beliefs[taking] @ pomdp.rewards[:, action] + values.sum(axis=1)
        assert (earned >= stated[taking, action] - slack).all()


def _values(policy, masses):
    totals = masses.sum(axis=1)
    return totals * policy.action_values(masses / totals[:, None]).max(axis=1)


def read_cassandra(lines):
    """A file with one entry a line, as a `Pomdp` that allows every action everywhere."""
    rows = [line.replace(":", " ").split() for line in lines if line and line[0] != "#"]
    head = {row[0]: row[1:] for row in rows[:6]}
    assert head["values"] == ["reward"]
    states, actions, observations = (
        {name: index for index, name in enumerate(head[kind])}
        for kind in ("states", "actions", "observations")
    )
    assert all(re.fullmatch(r"[a-z][\w-]*", name) for name in states | actions | observations)
    transitions = np.zeros((len(actions), len(states), len(states)))
    seen = np.zeros((len(states), len(observations)))
    rewards = np.zeros((len(states), len(actions)))
    for kind, action, state, target, *_, number in rows[6:]:
        assert re.fullmatch(r"-?\d+\.\d+", number)
        if kind == "T":
            transitions[actions[action], states[state], states[target]] = number
        elif kind == "O":
            seen[states[state], observations[target]] = number
        else:
            rewards[states[state], actions[action]] = number
    return dense_pomdp(transitions, seen, rewards, head["discount"] * len(actions), head["start"])
