"""Any finite POMDP as a problem, and its environments."""

import math
from functools import cached_property

import numpy as np

from ...core import (
    Axis,
    Feature,
    Floats,
    Gauge,
    Ints,
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Objective,
    Observations,
    Problem,
    Scene,
)
from ...models.matrices import Matrices, Names, labelled
from . import kernel, observations
from .model import NOTHING_YET, Model, State, allocate_state, model_of
from .params import POMDPParams, matrices_of

_FEWEST_STEPS = 200  # of an episode with no horizon
_NEGLIGIBLE_WEIGHT = 1e-4  # such an episode goes on until its discount has fallen to this
_CHANCE_EDGES = (0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99, 100)  # per cent
_MOST_STATE_BINS = 100
_STEPS_LEFT_EDGES = (1, 2, 4, 10)  # the first count of each panel of a policy map
_MOST_GAUGES = 12
_LONGEST_LABEL = 30


class POMDP(Problem[POMDPParams]):
    """A POMDP with its model read in; `env.unwrapped.problem` is one.

    Args:
        params: The file or the matrices.
    """

    params_type = POMDPParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.pomdp_problem:TOOLKIT"
    belief_filter = "maintenv.envs.pomdp.filtering:POMDPFilter"

    @cached_property
    def matrices(self) -> Matrices:
        """The model, as sparse matrices with names."""
        return matrices_of(self.params)

    @cached_property
    def labels(self) -> Names:
        """The model's names, with "state 3" and the like where it has only numbers."""
        kinds = ("state", "action", "observation")
        return Names(*map(labelled, kinds, self.matrices.names))

    @cached_property
    def identity(self) -> tuple[type, str]:
        # A model stays the same when its file is moved, or its comments are edited.
        return type(self), f"{self.matrices.digest()} {self.params.horizon}"

    @property
    def objective(self) -> Objective:
        discount = self.matrices.discount
        return Objective("total" if discount == 1 else "discounted", discount, reward_unit="reward")

    @property
    def step_limit(self) -> int | None:
        # The id has no limit of its own, as that would cut a longer horizon short.
        if self.params.horizon is not None:
            return None
        discount = max(self.matrices.discount, _NEGLIGIBLE_WEIGHT)
        return max(_FEWEST_STEPS, math.ceil(math.log(_NEGLIGIBLE_WEIGHT, discount)))

    @property
    def action_names(self) -> tuple[str, ...]:
        return self.labels.actions

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return observations.belief_features(self.labels, self.params.horizon)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return observations.raw_features(self.labels, self.params.horizon)

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return observations.hidden_features(self.labels)

    def encode(self, chances: Floats, steps_left: int) -> Observations:
        """Write beliefs as the env would.

        Args:
            chances: (rows, states), the chance of each state.
            steps_left: For all rows. It is ignored if there is no horizon.

        Returns:
            A batch of belief observations.
        """
        return observations.encode(chances, steps_left, self.params.horizon)

    def check_beliefs(self, beliefs: Observations) -> None:
        observations.check_beliefs(beliefs, len(self.labels.states))

    def build_model(self) -> Model:
        return model_of(self.matrices, self.params.horizon)

    def allocate(self, lanes: int) -> State:
        return allocate_state(len(self.labels.states), lanes)

    @property
    def _states_per_bin(self) -> int:
        return math.ceil(len(self.labels.states) / _MOST_STATE_BINS)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        states, width = self.labels.states, self._states_per_bin
        bins = (states[first : first + width] for first in range(0, len(states), width))
        rows = tuple(_span(members[0], members[-1]) for members in bins)
        columns = tuple(map("{}-{}%".format, _CHANCE_EDGES, _CHANCE_EDGES[1:]))
        panels = Axis("", ("",))
        if horizon := self.params.horizon:
            firsts = [first for first in _STEPS_LEFT_EDGES if first <= horizon]
            lasts = [first - 1 for first in firsts[1:]] + [horizon]
            panels = Axis("steps left", tuple(map(_span, firsts, lasts)))
        return panels, Axis("likeliest state", rows), Axis("its chance", columns)

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        chances, steps_left = observations.decode(beliefs, self.params.horizon)
        panels = np.searchsorted(_STEPS_LEFT_EDGES[1:], steps_left, "right")
        columns = np.searchsorted(_CHANCE_EDGES[1:-1], 100 * chances.max(axis=1), "right")
        return panels, chances.argmax(axis=1) // self._states_per_bin, columns

    def scene(self, state: State) -> Scene:
        status, labels = state.status, self.labels
        caption = "At the start"
        if status.action != NOTHING_YET:
            action, seen = labels.actions[status.action], labels.observations[status.observation]
            caption = f"Step {status.steps}: {shortened(action)}, then {shortened(seen)}"
        # Of many states, show the true one and the likeliest others.
        ranks = np.where(np.arange(len(state.belief)) == status.state, np.inf, state.belief)
        shown = np.sort(np.argsort(-ranks, kind="stable")[:_MOST_GAUGES]).tolist()
        gauges = (
            Gauge(shortened(labels.states[each]), float(each == status.state), chance, 1)
            for each, chance in zip(shown, state.belief[shown].tolist(), strict=True)
        )
        return Scene(caption, tuple(gauges))


def _span(first: object, last: object) -> str:
    return str(first) if first == last else f"{first} to {last}"


def shortened(name: str) -> str:
    """`name`, cut in the middle if it is too long for a picture."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


class POMDPEnv(MaintenanceEnv):
    """Any finite POMDP, from a file in Cassandra's .pomdp format or from matrices.

    ## Problem
    An action moves the hidden state by `transitions`. The action and the new state then give an
    observation by `emissions`. The default is the tiger problem of Kaelbling, Littman and
    Cassandra (1998), doi:10.1016/S0004-3702(98)00023-X.

    ## Actions
    The model's, in its order. No action is masked.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | states | the chance of each state | belief, state |
    | observations | the last observation, one-hot; all 0 at the start | raw |
    | actions | the last action, one-hot; all 0 at the start | raw |
    | 1, with a horizon | steps left, divided by `horizon` | all |
    | states | the hidden state, one-hot | state |

    ## Reward
    The model's, for the action, the two states and the observation that occurred. A file's costs
    are negative rewards. The objective is the discounted sum, or with a discount of 1 the total.

    ## Start
    A state drawn from `start`, which is also the first belief.

    ## End
    Terminates after `horizon` steps. With no horizon, it is truncated once the discount has fallen
    to 1e-4, and after 200 steps at the earliest.

    ## Arguments
    `observation`, `render_mode`, and the fields of `POMDPParams`.
    """

    problem_type = POMDP


class POMDPVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `POMDPEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = POMDP
