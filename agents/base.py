"""The protocol that every agent follows, and what a planner adds to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from maintenv.core import (
    Floats,
    InputError,
    Ints,
    Observations,
    OwnsArrays,
    Problem,
    Table,
    brief,
    holder_of,
    number,
    whole_number,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIE = 1e-12  # relative; so that rounding, and with it the currency, never picks the action


def as_batch(observation: ArrayLike, sizes: dict[str, int]) -> tuple[Observations, bool]:
    """`observation` as a batch, and whether it was a single one. `sizes` maps modes to widths."""
    try:
        array = np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"observation: should be an array (got {brief(observation)})") from None
    if array.ndim not in (1, 2) or array.shape[-1] not in sizes.values():
        mode, size = next(iter(sizes.items()))
        raise InputError(
            f"observation: this agent takes {mode!r} observations of {size} entries, one or a "
            f"batch, but got shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError("observation: holds NaN or infinity")
    return np.atleast_2d(array), array.ndim == 1


def problem_of(env: Any) -> Problem[Any]:
    return env if isinstance(env, Problem) else holder_of(env).problem


def first_best(values: Floats, scale: float) -> Ints:
    """Each row's best action; of those that tie within the rounding of `scale`, the first."""
    best = values.max(axis=1, keepdims=True)
    actions: Ints = (values >= best - _TIE * (np.abs(best) + abs(scale))).argmax(axis=1)
    return actions


class Agent(OwnsArrays, ABC):
    """A policy that acts on belief observations, with no memory. It takes a problem or an env."""

    name = "agent"
    observation = "belief"

    def __init__(self, problem: Any) -> None:
        problem = problem_of(problem)
        self.problem: Problem[Any] = problem
        self._sizes = {mode: problem.observation_size(mode) for mode in ("belief", "state")}

    @abstractmethod
    def act(self, beliefs: Observations) -> Ints:
        """One action for each row of a batch of belief observations. Nothing is checked."""

    def computed_value(self) -> float | None:
        """The policy's value by calculation, not simulation, where a method for that is known."""
        return None

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the random choices of an agent that makes any."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Any]:
        """Stable-Baselines3's signature. The masks follow from the belief, so none is needed."""
        beliefs, single = self._beliefs(observation)
        actions = self.act(beliefs)
        return (actions.reshape(()) if single else actions), None

    def _beliefs(self, observation: ArrayLike) -> tuple[Observations, bool]:
        batch, single = as_batch(observation, self._sizes)
        beliefs = np.require(batch[:, : self._sizes["belief"]], requirements=["C", "W"])
        self.problem.check_observations(beliefs, "belief")
        return beliefs, single


class Planner(Agent):
    """The best policy that a method found, and what is known of the optimum.

    `value` is in the objective's units. `certified` says that the optimum is proven to lie from
    `lower` to `upper`; otherwise these are estimates, such as a grid's `refinement_error` either
    way. `converged` is false if the method stopped at a limit, and `note` then says which.
    `exact_q` says that `q_values` are the optimal ones, at any belief that can be reached.
    """

    name = "optimal"
    method = ""  # `solve` fills it in

    def __init__(
        self,
        problem: Problem[Any],
        value: float,
        lower: float,
        upper: float,
        *,
        certified: bool,
        exact_q: bool = True,
        converged: bool = True,
        refinement_error: float | None = None,
        note: str = "",
    ) -> None:
        super().__init__(problem)
        self.value, self.lower, self.upper = float(value), float(lower), float(upper)
        self.certified, self.exact_q, self.converged = certified, exact_q, converged
        self.refinement_error = refinement_error
        self.note = note
        self.objective = problem.objective  # of `value`; a method may be asked for another

    @abstractmethod
    def action_values(self, beliefs: Observations) -> Floats:
        """Q*, of shape (len(beliefs), actions). A masked action has the value of action 0.

        For an average objective these are relative values: of reward - `value` * duration.
        """

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        """A value function V at each belief, and the exact one-step lookahead Q under V.

        A planner without `exact_q` overrides this so that gaps still have little noise. V is any
        bounded function of the belief that stays the same from call to call, and is 0 once an
        episode has terminated. Q is the expected reward plus the expected, discounted V of the
        next belief, under the env's true dynamics. For an average objective, the reward is
        lessened by `value` times the step's duration.

        Args:
            beliefs: A batch of belief observations.
            actions: An allowed action for each belief.

        Returns:
            V(belief) and Q(belief, action), each with one entry for each belief.

        Raises:
            NotImplementedError: If `has_lookahead` is false.
        """
        raise NotImplementedError(f"{type(self).__name__} has no lookahead")

    @property
    def has_lookahead(self) -> bool:
        """Whether the planner provides `lookahead`."""
        return type(self).lookahead is not Planner.lookahead

    @property
    def upper_is_proven(self) -> bool:
        """Whether the optimum is proven to be at most `upper`, even if `lower` is an estimate."""
        return self.certified

    @abstractmethod
    def tables(self) -> list[Table]:
        """The policy, written so that an engineer can act on it."""

    @abstractmethod
    def plot(self, figure: Figure) -> None:
        """Draw the policy on an empty figure."""

    def summary(self) -> dict[str, float | str | None]:
        """The policy's few main figures: for JSON, and the columns of a sensitivity table."""
        return {}

    def guarantee(self) -> str:
        """In words, how well the optimum is known."""
        span = f"from {number(self.lower, 10)} to {number(self.upper, 10)}"
        if self.certified:
            claim = f"Certified: the optimum lies {span}."
        elif self.refinement_error is not None:
            claim = (
                f"Not certified: a grid method, with refinement error {self.refinement_error:.2g}."
            )
        else:
            claim = "Not certified."
        return f"{claim} {self.note}".strip()

    def q_values(self, observation: ArrayLike) -> Floats:
        """The value of each action, for one belief observation or for a batch."""
        beliefs, single = self._beliefs(observation)
        values = self.action_values(beliefs)
        return values[0] if single else values

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        """The best action given `action_values(beliefs)`; of tied ones, the first."""
        return first_best(values, self.value)

    def act(self, beliefs: Observations) -> Ints:
        return self.choose(beliefs, self.action_values(beliefs))

    def computed_value(self) -> float | None:
        return self.value if self.objective == self.problem.objective else None


class RandomAgent(Agent):
    """Picks uniformly among the allowed actions."""

    def __init__(self, problem: Problem[Any], seed: int | None = 0) -> None:
        super().__init__(problem)
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        self.generator = np.random.default_rng(seed and whole_number("seed", seed, 0))

    def act(self, beliefs: Observations) -> Ints:
        return pick_uniformly(self.problem.masks(beliefs), self.generator)


def pick_uniformly(masks: Any, generator: np.random.Generator) -> Ints:
    """One allowed action for each row of `masks`; action 0 where there is none."""
    counts = np.cumsum(masks, axis=1)
    ranks = generator.random(len(counts)) * counts[:, -1]
    actions: Ints = (counts > ranks[:, None]).argmax(axis=1)
    return actions
