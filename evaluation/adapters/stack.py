"""A user's env as a stack of layers: which of them matter to an agent, and copies of it."""

from collections.abc import Sequence
from copy import copy as shallow_copy
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
from gymnasium import spaces

from maintenv.agents import Copier, UncopyableError, is_torch_module
from maintenv.core import (
    InputError,
    Lanes,
    Problem,
    ProblemHolder,
    StepBudget,
    holder_of,
    inner_layers,
    is_harmless,
    is_name,
    layers_of,
    library_of,
    overridden_methods,
)

from .copies import BareCopy, Copy, SB3Copy, SingleCopy, VectorCopy, is_sb3_env
from .recording import Episode, RecordingLanes

# The switches of Stable-Baselines3's and Gymnasium's normalisers, which users' own tend to follow.
_SWITCHES = ("training", "update_running_mean", "_update_running_mean")
_STATISTICS = {"mean", "var", "count"}

# A copy goes without these harmless layers, which would write files or only slow it down.
_LEFT_OUT = {
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "Monitor", "VecMonitor"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "VecVideoRecorder"),
}
# What the libraries keep about a layer's making; it plays no part in a step, and may not copy.
_SHARED_ATTRIBUTES = ("env_fns", "class_attributes", "_saved_kwargs")
_SHOW_THE_TIME = ("TimeAwareObservation", "TimeFeatureWrapper")
_REWARD_WRAPPERS = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)


def freeze(layer: Any) -> None:
    """Stop the statistics of a copied layer, and put any network in it into evaluation mode."""
    for name, value in vars(layer).items():
        if name in _SWITCHES and value is True:
            vars(layer)[name] = False
        elif is_torch_module(value):
            value.eval()
    for statistics in _running_statistics(layer):
        vars(statistics)["update"] = _ignore


def has_seen_no_data(layer: Any) -> bool:
    """Whether the layer normalises observations by statistics that were never updated."""
    statistics = vars(layer).get("obs_rms")
    return _is_running_statistics(statistics) and bool(vars(statistics)["count"] < 1)


def _running_statistics(layer: Any) -> list[Any]:
    values = list(vars(layer).values())
    values += [part for value in values if isinstance(value, dict) for part in value.values()]
    return [value for value in values if _is_running_statistics(value)]


def _is_running_statistics(value: Any) -> bool:
    """Whether `value` is like the `RunningMeanStd` that each library has its own of."""
    return hasattr(type(value), "update") and getattr(value, "__dict__", {}).keys() >= _STATISTICS


def _ignore(*arguments: Any, **keywords: Any) -> None:
    """Stands in for the update of frozen statistics."""


class Stack:
    """An env under any wrappers. It is only read; the agent plays on copies.

    Attributes:
        holder: The maintenv env beneath the wrappers.
        observation: Its observation mode.
        wrappers: The layers that may change what the agent sees or does, outermost first.
    """

    def __init__(self, env: Any) -> None:
        self.holder = holder_of(env)
        self.problem = self.holder.problem
        self.observation = self.holder.observation
        self.env = self.holder if is_name(env) else env
        self.wrappers = [layer for layer in layers_of(self.env) if _may_affect_agent(layer)]
        if self.wrappers and hasattr(env, "possible_agents"):  # one of PettingZoo's envs
            raise InputError(
                f"env: {self.wrapper_names[0]} cannot be scored through. Pass the env without "
                "it, and let the team's policy do its work"
            )

    def bare(self, observation: str) -> "Stack":
        """The same problem with no wrappers, in the given observation mode."""
        bare = Stack(self.holder)
        bare.problem, bare.observation, bare.wrappers = self.problem, observation, []
        return bare

    def on(self, problem: Problem[Any]) -> "Stack":
        """The same layers, with `problem` played beneath them: that of one draw of `ranges`."""
        twin = shallow_copy(self)
        twin.problem = problem
        return twin

    @property
    def wrapper_names(self) -> list[str]:
        return list(dict.fromkeys(type(layer).__name__ for layer in self.wrappers))

    @property
    def observation_space(self) -> spaces.Space[Any]:
        """That of one lane, above the wrappers."""
        if not self.wrappers:
            return self.problem.observation_space(self.observation)
        return self._space("observation_space")

    @property
    def action_space(self) -> spaces.Space[Any]:
        """That of one lane, above the wrappers."""
        return self._space("action_space") if self.wrappers else self.problem.action_space()

    @property
    def lanes(self) -> int:
        """How many episodes one copy plays at once."""
        return sum(map(_lanes_of, self._holders)) if self.wrappers else 1

    @property
    def copy_bytes(self) -> int:
        return self._copier.size if self.wrappers else 1

    def cautions(self) -> list[str]:
        """What a user should know of these layers before trusting a score."""
        cautions = [
            f"{type(layer).__name__} has seen no data, so its statistics are not those of training"
            for layer in self.wrappers
            if has_seen_no_data(layer)
        ]
        if self.problem.objective.kind != "total":
            cautions += [
                f"Scored episodes go on past the step limit, so {name} shows the agent times that "
                "it never met in training. The problem has no end, so its optimum needs no clock"
                for name in self.wrapper_names
                if name in _SHOW_THE_TIME
            ]
        if methods := overridden_methods(self.holder):
            cautions.append(
                f"{type(self.holder).__name__} overrides {methods[0]}, which counts as a wrapper: "
                f"the value and the optimum are those of {self.problem.type_name}"
            )
        return list(dict.fromkeys(cautions))

    def copy(self, episodes: Sequence[Episode], garbled: bool = False) -> Copy:
        """A copy as the user left the env, which has been reset to play `lanes` episodes."""
        lanes_for = partial(RecordingLanes, self.problem, self.observation, garbled=garbled)
        if not self.wrappers:
            return BareCopy(lanes_for(episodes))
        seed = episodes[0].key >> 33  # for the wrappers' own draws; SB3 needs it below 2**32
        layers = self._copied_layers(seed)
        all_lanes: list[RecordingLanes] = []
        first = 0
        for holder in (layer for layer in layers if isinstance(layer, ProblemHolder)):
            all_lanes.append(lanes_for(episodes[first : first + _lanes_of(holder)]))
            holder.use_lanes(all_lanes[-1])
            first += _lanes_of(holder)
        return self._copy_type(layers, all_lanes, self.wrapper_names, seed)

    @property
    def _copy_type(self) -> type[SingleCopy | VectorCopy | SB3Copy]:
        if is_sb3_env(self.env):
            return SB3Copy
        return VectorCopy if isinstance(self.env, gym.vector.VectorEnv) else SingleCopy

    @cached_property
    def _holders(self) -> list[ProblemHolder]:
        return [layer for layer in layers_of(self.env) if isinstance(layer, ProblemHolder)]

    @cached_property
    def _kept(self) -> list[Any]:
        """The layers that a copy has, outermost first."""
        return [layer for layer in layers_of(self.env) if not _is_left_out(layer)]

    @cached_property
    def _standing_for(self) -> list[int]:
        """For each of the user's layers, the kept one that takes its place in a copy."""
        places = {id(layer): place for place, layer in enumerate(self._kept)}
        return [
            next(places[id(inner)] for inner in layers_of(layer) if id(inner) in places)
            for layer in layers_of(self.env)
        ]

    @cached_property
    def _copier(self) -> Copier:
        # By attributes, since a layer's own pickling may drop its env, as VecNormalize's does.
        attributes = [
            {
                name: None if isinstance(value, Lanes | StepBudget) else value
                for name, value in vars(layer).items()
                if name not in _SHARED_ATTRIBUTES
            }
            for layer in self._kept
        ]
        try:
            return Copier(attributes, replaced=list(layers_of(self.env)))
        except UncopyableError as error:
            raise self._uncopyable(error) from None

    def _copied_layers(self, seed: int) -> list[Any]:
        copies = [object.__new__(type(layer)) for layer in self._kept]
        try:
            attributes = self._copier.copies(seed, [copies[place] for place in self._standing_for])
        except UncopyableError as error:
            raise self._uncopyable(error) from None
        for original, copy, own in zip(self._kept, copies, attributes, strict=True):
            vars(copy).update(vars(original) | own)
            freeze(copy)
            if type(copy) is gym.wrappers.TimeLimit:
                vars(copy)["step"] = partial(_step_without_limit, copy)
        return copies

    def _uncopyable(self, error: UncopyableError) -> InputError:
        return InputError(
            f"env: {type(self._kept[error.index]).__name__} cannot be copied ({error}). Scoring "
            "plays on copies, so that your env stays as it is. Pass the env without that wrapper"
        )

    def _space(self, name: str) -> spaces.Space[Any]:
        prefix = "single_" if isinstance(self.env, gym.vector.VectorEnv) else ""
        space: spaces.Space[Any] = getattr(self.env, prefix + name)
        return space


def _may_affect_agent(layer: Any) -> bool:
    """Rewards are read beneath the wrappers, so one that changes only those has no effect."""
    if is_harmless(layer):
        return False
    if library_of(layer) == "stable_baselines3" and type(layer).__name__ == "VecNormalize":
        return bool(layer.norm_obs)
    is_stock = library_of(layer) == "gymnasium" and not vars(layer).keys() & {"step", "reset"}
    changes_rewards = (
        isinstance(layer, _REWARD_WRAPPERS) or type(layer).__name__ == "NormalizeReward"
    )
    return not (is_stock and changes_rewards)


def _is_left_out(layer: Any) -> bool:
    return bool(inner_layers(layer)) and is_harmless(layer) and type(layer).__name__ in _LEFT_OUT


def _lanes_of(holder: ProblemHolder) -> int:
    return holder.num_envs if isinstance(holder, gym.vector.VectorEnv) else 1


def _step_without_limit(limit: Any, action: Any) -> Any:
    """The step limit plays no part in a score, but other wrappers may read its count."""
    limit._elapsed_steps += 1
    return limit.env.step(action)
