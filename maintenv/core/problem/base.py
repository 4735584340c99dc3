"""What a problem provides. Everything shared works through this and nothing else."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from gymnasium import spaces

from ..._errors import InputError, frozen, unknown_name
from ..support.arrays import Ints, Masks, Observations
from .features import OBSERVATION_MODES, Feature, require_within_bounds
from .kernel import Kernel, allow_all
from .objective import Metric, Objective
from .params import Params, plain
from .parts import Parts
from .views import Axis, Scene

ParamsT = TypeVar("ParamsT", bound=Params)


class Problem(ABC, Generic[ParamsT]):
    """A maintenance problem with its parameters filled in. Constructing one is cheap.

    A subclass sets the class attributes and defines the abstract members. A class attribute will
    do for a property that does not depend on the parameters.

    Args:
        params: The checked parameters, an instance of `params_type`.

    Attributes:
        params: The parameters. They are frozen.
        params_type: The problem's subclass of `Params`.
        kernel: The problem's dynamics.
        toolkit: Where its `maintenv.agents.Toolkit` is, as "module:name".
        metrics: What an evaluation reports beside the value.
        parameter_features: The names of any features that show parameters. With `ranges`, a raw
            observation shows the undrawn values there.
        staggers_runs: With `warm_up_steps`, whether each run is counted from a step of its own.
            Cycles that keep time, as under a fixed age, would otherwise bias all runs alike.
        believed: The problem by which its envs keep the belief, if that is not this one.
    """

    params_type: ClassVar[type[Params]]
    kernel: ClassVar[Kernel]
    toolkit: ClassVar[str]
    metrics: ClassVar[tuple[Metric, ...]] = ()
    parameter_features: ClassVar[tuple[str, ...]] = ()
    staggers_runs: ClassVar[bool] = False

    belief_filter: ClassVar[str] = ""  # where its `Filter` is, as "module:name"
    believed: "Problem[Any] | None" = None
    _is_frozen = False

    def __init__(self, params: ParamsT) -> None:
        self.params = params

    def _freeze(self) -> None:
        """Refuse edits from now on. Envs do this, so a subclass's `__init__` may set anything."""
        self._is_frozen = True

    if not TYPE_CHECKING:  # or a type checker would allow any attribute

        def __setattr__(self, name: str, value: object) -> None:
            if self._is_frozen and self._would_change(name, value):
                raise frozen(name)
            super().__setattr__(name, value)

    def _would_change(self, name: str, value: object) -> bool:
        if name in self.params_type.model_fields:
            return bool(plain(value, name) != self.params.as_json()[name])
        return name in ("params", "model", "objective", "kernel", "step_limit", "believed")

    # A problem never changes and its model can be large, so copies share it and pickles rebuild it.
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_is_frozen": self._is_frozen, "believed": self.believed}
        return type(self), (self.params,), state

    def believing(self, other: "Problem[Any] | None") -> Self:
        """Give the same problem, with its belief kept by another model. Nothing is checked.

        Args:
            other: That model; or None for the problem's own.

        Returns:
            A problem with the same `identity`, whose `believed` is `other`.
        """
        if other is not None and other.identity == self.identity:
            other = None
        if other is self.believed:
            return self
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), believed=other)
        return twin

    @property
    @abstractmethod
    def objective(self) -> Objective:
        """How the rewards add up to a policy's value."""

    @property
    @abstractmethod
    def action_names(self) -> tuple[str, ...]:
        """One name per action, or per choice of one part; action 0 does nothing, or stops."""

    @property
    def action_shape(self) -> tuple[int, ...]:
        """`(parts,)` if an action is joint, with a choice for each part. By default it is `()`."""
        return ()

    @property
    @abstractmethod
    def belief_features(self) -> tuple[Feature, ...]:
        """The entries that `kernel.observe_belief` writes, in order."""

    @property
    @abstractmethod
    def raw_features(self) -> tuple[Feature, ...]:
        """The entries that `kernel.observe_raw` writes, in order."""

    @property
    @abstractmethod
    def hidden_features(self) -> tuple[Feature, ...]:
        """The entries that `kernel.observe_hidden` writes, in order."""

    @abstractmethod
    def build_model(self) -> Any:
        """Work out what the kernel reads. It is called once, at the first reset at the latest.

        Returns:
            A NamedTuple of numbers and arrays. Keep each field's type the same for all
            parameters, since another type compiles the kernel again.
        """

    @abstractmethod
    def allocate(self, lanes: int) -> Any:
        """Make room for the state of a batch.

        Args:
            lanes: The number of lanes.

        Returns:
            A NamedTuple of arrays with the lane as first axis. Scalars go in one `record` array.
        """

    @property
    @abstractmethod
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        """Panels, rows and columns of a policy map. Costly decisions are grouped by them too."""

    @abstractmethod
    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        """Place beliefs on the policy map.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            For each of `situation_axes`, the bin of each belief.
        """

    @abstractmethod
    def scene(self, state: Any) -> Scene:
        """Describe one moment, for rendering.

        Args:
            state: One lane's state, as the kernel sees it.

        Returns:
            The hidden truth beside what the agent believes.
        """

    @property
    def step_limit(self) -> int | None:
        """Where the parameters themselves call for truncation, the step at which it comes."""
        return None

    @property
    def warm_up_steps(self) -> int | None:
        """For an average that never renews, the steps after which its start is forgotten."""
        return None

    def parts(self, observation: str) -> Parts | None:
        """Split the problem among a team of agents, for `parallel_env`, `team` and `train`.

        Args:
            observation: The observation mode.

        Returns:
            What each agent sees, chooses and spends; or None for a problem that is one whole. By
            default, the parts of a joint action each have an equal block of the observation, in
            order, and share no limit.
        """
        size, count = self.observation_size(observation), math.prod(self.action_shape)
        if not self.action_shape or size % count:
            return None
        return Parts("part", np.arange(size).reshape(count, -1), len(self.action_names))

    def beliefs_in(self, observations: Observations) -> Observations:
        """Leave out the hidden state.

        Args:
            observations: A batch of "belief" or of "state" observations.

        Returns:
            The belief observation of each row.
        """
        return observations[:, : self.observation_size("belief")]

    def masks(self, beliefs: Observations) -> Masks:
        """Say which actions are allowed. Override it if the kernel has a `mask`.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            An array of shape (beliefs, *action_shape, actions), with 1 where it is allowed.
        """
        return np.ones((len(beliefs), *self.action_shape, len(self.action_names)), np.int8)

    def check_beliefs(self, beliefs: Observations) -> None:
        """Refuse beliefs whose entries are each within bounds, but cannot occur together.

        Args:
            beliefs: A batch of belief observations.

        Raises:
            InputError: If a row is impossible. The message names the entries.
        """

    def check_observations(self, observations: Observations, observation: str) -> None:
        """Refuse observations that no episode can give.

        Args:
            observations: A batch, one observation to a row.
            observation: Their observation mode.

        Raises:
            InputError: If a row is impossible. The message names the entry.
        """
        require_within_bounds(observations, self.features(observation))
        if observation != "raw":
            self.check_beliefs(self.beliefs_in(observations))

    @property
    def has_masks(self) -> bool:
        """Whether an action can ever be masked."""
        return self.kernel.mask is not allow_all

    @cached_property
    def model(self) -> Any:
        """What `build_model` gave. Copies of the env and planners share it, so only read it."""
        return self.build_model()

    def model_for_thread(self, lanes: int) -> Any:
        """Give the model with which one thread runs the kernel. By default it is `model` itself.

        Several threads may run a kernel at once. So if the model has working space that the kernel
        writes to, override this to put new arrays in its place. No result may depend on what they
        hold, since copies and pickles of an env start with new ones.

        Args:
            lanes: The number of lanes that the thread runs.

        Returns:
            A NamedTuple of the same types as `model`.
        """
        return self.model

    @property
    def plain(self) -> "Problem[Any]":
        """The problem itself; or for an env with `ranges`, the one in which nothing is drawn."""
        return self

    @property
    def type_name(self) -> str:
        """What messages call the problem."""
        return type(self.plain).__name__

    @property
    def draw_size(self) -> int:
        """The entries at the end of a belief that show the episode's draw of `ranges`."""
        return 0

    def scoring_problems(self) -> "list[Problem[Any]]":
        """List the draws on which agents are scored. Without `ranges` there is one.

        Returns:
            For each draw, a problem whose episodes all take it.
        """
        return [self]

    def without_draw(self, observations: Observations) -> Observations:
        """Leave out what shows the draw.

        Args:
            observations: A batch of "belief" or of "state" observations.

        Returns:
            The observations of the `plain` problem.
        """
        return observations

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords of `gym.make` that give it: its parameters, `ranges` and `believed`."""
        arguments: dict[str, Any] = self.params.as_json()
        if self.believed is not None:
            assumed = self.believed.params.as_json().items()
            arguments["believed"] = {name: own for name, own in assumed if own != arguments[name]}
        return arguments

    @cached_property
    def identity(self) -> tuple[type, str]:
        """Equal for two problems with the same dynamics."""
        return type(self), self.params.model_dump_json()

    def features(self, observation: str) -> tuple[Feature, ...]:
        """List what an observation holds.

        Args:
            observation: The observation mode.

        Returns:
            The features, in the order of their entries.

        Raises:
            InputError: If the mode is unknown.
        """
        if observation not in OBSERVATION_MODES:
            raise unknown_name("observation mode", observation, OBSERVATION_MODES)
        if observation == "raw":
            return self.raw_features
        return self.belief_features + (self.hidden_features if observation == "state" else ())

    def observation_size(self, observation: str) -> int:
        """Count the entries of an observation.

        Args:
            observation: The observation mode.

        Returns:
            The length of one observation.
        """
        return sum(feature.size for feature in self.features(observation))

    def observation_space(self, observation: str) -> spaces.Space[Observations]:
        """Build the observation space.

        Args:
            observation: The observation mode.

        Returns:
            A new, flat float32 `Box` with the features' bounds.
        """
        _, sizes, lows, highs = zip(*self.features(observation), strict=True)
        low, high = (np.repeat(bound, sizes).astype(np.float32) for bound in (lows, highs))
        return spaces.Box(low, high, dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """Build the action space.

        Returns:
            A new `Discrete` with one action for each of `action_names`. For a joint action, a
            `MultiDiscrete` with those choices for each part.
        """
        if self.action_shape:
            return spaces.MultiDiscrete(np.full(self.action_shape, len(self.action_names)))
        return spaces.Discrete(len(self.action_names))


def parts_of(problem: Problem[Any], observation: str) -> Parts:
    """`problem.parts`, where a problem without any is refused."""
    parts = problem.parts(observation)
    if parts is None:
        raise InputError(f"env: {problem.type_name} is one whole, with no parts for a team")
    return parts
