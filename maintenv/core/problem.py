"""What a problem provides. Everything shared works through this and nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike

from .._errors import unknown_name
from .arrays import Ints, Masks, Observations, Record, record
from .jit import jitable
from .objective import Objective
from .params import Params
from .possible import require_within_bounds
from .views import Axis, Metric, Scene

OBSERVATION_MODES = ("belief", "raw", "state")

ParamsT = TypeVar("ParamsT", bound=Params)


class Feature(NamedTuple):
    """`size` neighbouring entries of an observation. Keep the bounds free of the parameters, so
    that an agent trained on one set of costs still fits another."""

    name: str
    size: int = 1
    low: float = 0.0
    high: float = 1.0


def outcome_record(**measures: DTypeLike) -> np.dtype[Any]:
    """The layout of a step's outcome. `duration` and the problem's `measures` go into `info`.

    A kernel's step sets `reward` and `duration`; `terminated` if its objective is a total; and
    `renewed` if its objective is an average and the process now stands as it does at the start.
    """
    flags = dict.fromkeys(("terminated", "truncated", "renewed"), np.bool_)
    return record(reward=np.float64, **flags, duration=np.float64, **measures)


@jitable
def allow_all(model: Any, state: Any, mask: Masks) -> None:
    """The mask of a problem in which every action is always allowed."""


@dataclass(frozen=True)
class Kernel:
    """A problem's dynamics for one lane, as `jitable` functions that allocate nothing.

    `model` is `Problem.model` and `state` is one lane of `Problem.allocate`. Outcomes and
    observations arrive zeroed. A mask arrives as the last call left it, at first all ones, and
    action 0 must stay allowed. A masked action reaches `step` as action 0.
    """

    outcome: np.dtype[Any]
    reset: Callable[[Any, Any, Record], None]  # model, state, rng
    step: Callable[[Any, Any, Record, int, Record], None]  # model, state, rng, action, outcome
    observe_belief: Callable[[Any, Any, Observations], None]
    observe_raw: Callable[[Any, Any, Observations], None]
    observe_hidden: Callable[[Any, Any, Observations], None]  # follows the belief in "state" mode
    mask: Callable[[Any, Any, Masks], None] = allow_all

    @property
    def info_keys(self) -> tuple[str, ...]:
        """The fields of an outcome that go into `info`: all after the reward and its flags."""
        return (self.outcome.names or ())[4:]


class Problem(ABC, Generic[ParamsT]):
    """A maintenance problem with its parameters filled in. Constructing one is cheap."""

    params_type: ClassVar[type[Params]]
    kernel: ClassVar[Kernel]
    toolkit: ClassVar[str]  # "module:name" of its `maintenv.agents.Toolkit`
    metrics: ClassVar[tuple[Metric, ...]] = ()

    def __init__(self, params: ParamsT) -> None:
        self.params = params

    # A problem never changes and its model can be large, so copies share it and pickles rebuild it.
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.params,)

    @property
    @abstractmethod
    def objective(self) -> Objective: ...

    @property
    @abstractmethod
    def action_names(self) -> tuple[str, ...]:
        """One name per action; action 0 does nothing, or stops."""

    @property
    @abstractmethod
    def belief_features(self) -> tuple[Feature, ...]: ...

    @property
    @abstractmethod
    def raw_features(self) -> tuple[Feature, ...]: ...

    @property
    @abstractmethod
    def hidden_features(self) -> tuple[Feature, ...]: ...

    @abstractmethod
    def build_model(self) -> Any:
        """A NamedTuple of the numbers and arrays that the kernel reads. Called at the first reset.

        Keep each field's type the same for all parameters: another type compiles again.
        """

    @abstractmethod
    def allocate(self, lanes: int) -> Any:
        """A NamedTuple of arrays with the lane as first axis. Scalars go in one `record` array."""

    @property
    @abstractmethod
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        """Panels, rows and columns of a policy map. Costly decisions are grouped by them too."""

    @abstractmethod
    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        """The bin of each belief observation on each of `situation_axes`."""

    @abstractmethod
    def scene(self, state: Any) -> Scene:
        """One lane's hidden truth beside what the agent believes."""

    @property
    def step_limit(self) -> int | None:
        """Where the parameters themselves call for truncation, the step at which it comes."""
        return None

    def masks(self, beliefs: Observations) -> Masks:
        """The action masks that go with a batch of belief observations."""
        return np.ones((len(beliefs), len(self.action_names)), np.int8)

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
            self.check_beliefs(observations[:, : self.observation_size("belief")])

    @property
    def has_masks(self) -> bool:
        return self.kernel.mask is not allow_all

    @cached_property
    def model(self) -> Any:
        return self.build_model()

    @cached_property
    def identity(self) -> tuple[type, str]:
        """Equal for two problems with the same dynamics."""
        return type(self), self.params.model_dump_json()

    def features(self, observation: str) -> tuple[Feature, ...]:
        if observation not in OBSERVATION_MODES:
            raise unknown_name("observation mode", observation, OBSERVATION_MODES)
        if observation == "raw":
            return self.raw_features
        return self.belief_features + (self.hidden_features if observation == "state" else ())

    def observation_size(self, observation: str) -> int:
        return sum(feature.size for feature in self.features(observation))

    def observation_space(self, observation: str) -> spaces.Space[Any]:
        _, sizes, lows, highs = zip(*self.features(observation), strict=True)
        low, high = (np.repeat(bound, sizes).astype(np.float32) for bound in (lows, highs))
        return spaces.Box(low, high, dtype=np.float32)

    def action_space(self) -> spaces.Space[np.int64]:
        return spaces.Discrete(len(self.action_names))
