"""The protocol that every agent follows, and what a planner adds to it."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from maintenv.core import (
    Floats,
    Ints,
    Observations,
    OwnsArrays,
    Problem,
    ProblemHolder,
    Table,
    checked_observations,
    holder_of,
    number,
    overridden_methods,
)

from .from_raw import FromRaw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIE = 1e-12  # relative; so that rounding, and with it the currency, never picks the action
_BOUNDS_MEET = 1e-6  # relative


class AnyEnv(Protocol):
    """A Gymnasium env or vector env, or a `VecEnv` of Stable-Baselines3, under any wrappers."""

    def reset(self) -> object:
        """Start an episode."""


EnvOrId: TypeAlias = AnyEnv | ProblemHolder | Problem[Any] | str | PathLike[str]


def problem_of(env: EnvOrId) -> Problem[Any]:
    """The problem beneath `env`, with a warning if a subclass of the env plays another."""
    if isinstance(env, Problem):
        return env
    holder = holder_of(env)
    if methods := overridden_methods(holder):
        warnings.warn(
            f"{type(holder).__name__} overrides {methods[0]}, which planners and heuristics do not "
            f"see: they answer for {holder.problem.type_name}",
            stacklevel=3,
        )
    return holder.problem


def first_best(values: Floats, scale: float) -> Ints:
    """Each row's best action; of those that tie within the rounding of `scale`, the first."""
    best = values.max(axis=-1, keepdims=True)
    actions: Ints = (values >= best - _TIE * (np.abs(best) + abs(scale))).argmax(axis=-1)
    return actions


class Agent(OwnsArrays, ABC):
    """A policy that acts on belief observations, with no memory.

    Args:
        problem: A problem, or an env or id that holds one.

    Attributes:
        problem: The problem that it plays.
        name: What results call it.
        description: What it is, in a sentence, for tables and reports.
        observation: The observation mode that it reads.
    """

    name = "agent"
    description = "Your agent."
    observation = "belief"
    _from_raw: FromRaw | None = None

    def __init__(self, problem: EnvOrId) -> None:
        self.problem: Problem[Any] = problem_of(problem)
        self._sizes = {mode: self.problem.observation_size(mode) for mode in ("belief", "state")}

    @abstractmethod
    def act(self, beliefs: Observations) -> Ints:
        """The policy itself, which a subclass gives. Nothing is checked.

        Args:
            beliefs: A batch of belief observations, one in each row.

        Returns:
            An action for each row. A joint action is itself a row, with an entry for each part.
        """

    def for_draw(self, problem: Problem[Any]) -> Any:
        """The agent that plays one draw of `ranges`. By default it is this one.

        Args:
            problem: The plain problem under that draw.

        Returns:
            The agent.
        """
        return self

    def computed_value(self) -> float | None:
        """The policy's value by calculation, not simulation.

        Returns:
            The value under the problem's objective, or None where no method for it is known.
        """
        return None

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the random choices of an agent that makes any.

        Args:
            seed: A whole number from 0 up, or None for fresh randomness.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Any]:
        """Choose actions, with the signature of Stable-Baselines3's `predict`.

        Args:
            observation: One belief observation, or a batch of them. A raw one, if it differs from
                those in its size, is played as by `from_raw`.
            state: With raw observations, what the last call gave.
            episode_start: With raw observations, the rows that start an episode.
            deterministic: Not used.
            action_masks: Not used, since the masks follow from the belief.

        Returns:
            One action or a batch of them, and the state. With beliefs that is None.

        Raises:
            InputError: If an observation has the wrong shape, or cannot occur.
        """
        if self._is_raw(observation):
            return self.from_raw().predict(observation, state, episode_start)
        beliefs, single = self._beliefs(observation)
        actions = self.act(beliefs)
        return (actions[0, ...] if single else actions), None

    def from_raw(self) -> FromRaw:
        """The same policy for raw observations. It keeps the belief by its own parameters.

        Returns:
            An object with Stable-Baselines3's `predict`, whose state holds the beliefs.

        Raises:
            InputError: If the problem has `ranges`, or is one of your own.
        """
        if self._from_raw is None:
            self._from_raw = FromRaw(self)
        return self._from_raw

    def _is_raw(self, observation: Any) -> bool:
        shape = getattr(observation, "shape", ())
        if not shape or shape[-1] in self._sizes.values():
            return False
        problem = self.problem
        has_filter = bool(problem.belief_filter)
        return has_filter and bool(shape[-1] == problem.observation_size("raw"))

    def _beliefs(self, observation: ArrayLike) -> tuple[Observations, bool]:
        batch, single = checked_observations(observation, self._sizes)
        beliefs = np.require(self.problem.beliefs_in(batch), requirements=["C", "W"])
        self.problem.check_observations(beliefs, "belief")
        return beliefs, single


class Planner(Agent):
    """The best policy that a method found, and what is known of the optimum.

    Args:
        problem: The problem that was solved.
        value: The policy's value, in the objective's units.
        lower: A bound from below on the optimum.
        upper: A bound from above on the optimum.
        certified: Whether both bounds are proven. Otherwise they are estimates, such as a grid's
            `refinement_error` either way.
        exact_q: Whether `q_values` are the optimal ones, at any belief that can be reached.
        converged: False if the method stopped at a limit.
        refinement_error: A grid method's estimate of its own error.
        note: Which limit was met, or anything else that a user should know.

    Attributes:
        method: The name of the method that made it.
        objective: That of `value`. Each of the arguments is an attribute too.
        scores_against_bound: Whether gaps are distances from `upper`, and not from `value`.
    """

    name = "optimal"
    description = "The planner's policy, computed from the parameters."
    method = ""  # `solve` fills it in
    scores_against_bound = False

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
        if not self.is_optimal:
            self.description = "The planner's best policy, which is not proven to be optimal."

    @abstractmethod
    def action_values(self, beliefs: Observations) -> Floats:
        """The action values, which a subclass gives. Nothing is checked.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            Q*, of shape (len(beliefs), actions). A masked action has the value of action 0. For an
            average objective these are relative values: of reward - `value` * duration.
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
    def is_optimal(self) -> bool:
        """Whether `value` is the optimum, up to rounding or a grid's refinement error."""
        bounds_meet = self.upper - self.lower <= _BOUNDS_MEET * abs(self.value)
        return self.exact_q or (self.certified and bounds_meet)

    @property
    def target(self) -> float:
        """The value from which the losses of decisions are measured."""
        return self.upper if self.scores_against_bound else self.value

    @property
    def upper_is_proven(self) -> bool:
        """Whether the optimum is proven to be at most `upper`, even if `lower` is an estimate."""
        return self.certified

    @abstractmethod
    def tables(self) -> list[Table]:
        """The policy, written so that an engineer can act on it.

        Returns:
            The tables that `maintenv solve` prints.
        """

    @abstractmethod
    def plot(self, figure: Figure) -> None:
        """Draw the policy on an empty figure.

        Args:
            figure: The matplotlib figure to draw on.
        """

    def value_under(self, other: Planner) -> float | None:
        """What this policy earns if the world is that of another planner, by calculation.

        Args:
            other: A planner of the same method, for other values of the fitted parameters.

        Returns:
            The value; or by default None, and then it is simulated.
        """
        return None

    def summary(self) -> dict[str, float | str | None]:
        """The policy's few main figures: for JSON, and the columns of a sensitivity table.

        Returns:
            Each figure by its name.
        """
        return {}

    def guarantee(self) -> str:
        """How well the optimum is known.

        Returns:
            A sentence or two.
        """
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
        """The value of each action.

        Args:
            observation: One belief observation, or a batch of them.

        Returns:
            A value for each action, with a row for each observation of a batch.

        Raises:
            InputError: If an observation has the wrong shape, or cannot occur.
        """
        beliefs, single = self._beliefs(observation)
        values = self.action_values(beliefs)
        return values[0] if single else values

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        """The best actions, given their values.

        Args:
            beliefs: A batch of belief observations.
            values: What `action_values` gives for them.

        Returns:
            An action for each belief; of tied ones, the first.
        """
        return first_best(values, self.value)

    def act(self, beliefs: Observations) -> Ints:
        return self.choose(beliefs, self.action_values(beliefs))

    def computed_value(self) -> float | None:
        return self.value if self.objective == self.problem.objective else None
