"""A policy on beliefs that plays from raw observations, by keeping the belief itself."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from maintenv.core import InputError, Ints, Observations, Simulator, checked_observations


class Last(NamedTuple):
    """Each row's belief at its last decision, and the action that was then chosen."""

    beliefs: Observations
    actions: Ints


class FromRaw:
    """An `Agent` that takes for granted that each action which it chose was carried out."""

    def __init__(self, agent: Any) -> None:
        problem = agent.problem
        self.agent, self._filter = agent, Simulator(problem)
        self.observation_space = problem.observation_space("raw")
        self._sizes = {mode: problem.observation_size(mode) for mode in ("raw", "belief")}

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Ints, Last]:
        """Pass the state back at the next step. Without one, every row starts an episode."""
        raw, is_single = checked_observations(observation, {"raw": self._sizes["raw"]})
        starts = np.full(len(raw), state is None)
        if state is not None and len(state[0]) != len(raw):
            raise InputError(
                f"state: it holds {len(state[0])} beliefs, for {len(raw)} observations"
            )
        if episode_start is not None:
            starts |= np.asarray(episode_start, np.bool_).reshape(-1)

        beliefs = np.empty((len(raw), self._sizes["belief"]), np.float32)
        if starts.any():
            try:
                beliefs[starts] = self._filter.start(raw[starts])
            except InputError as error:
                raise InputError(f"{error}; pass the state that the last call gave") from None
        if not starts.all():
            earlier, actions = (each[~starts] for each in state)
            beliefs[~starts] = self._filter.update(earlier, actions, raw[~starts])
        chosen = self.agent.act(beliefs)
        return (chosen[0, ...] if is_single else chosen), Last(beliefs, chosen.copy())
