"""Gymnasium's `call`, `get_attr` and `set_attr`, for a vector env that has no sub-envs."""

from typing import Any

from .._errors import InputError
from .holder import ProblemHolder
from .params import plain

_ANSWERED_BY_LANE = ("render", "action_masks")
_SINGLE_SPACES = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
}


class LaneAccess(ProblemHolder):
    """Answers for each lane as a `SyncVectorEnv` does for each of its envs."""

    num_envs: int

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method, or read an attribute, for each lane.

        Args:
            name: The method or attribute, such as "render" or "action_masks".
            *args: The method's arguments.
            **kwargs: The method's keyword arguments.

        Returns:
            One answer for each lane. What the lanes share is repeated.

        Raises:
            InputError: For "step" and "reset", which act on the batch as a whole.
        """
        if name in ("step", "reset"):
            raise InputError(f"call: use the vector env's own {name}(), which acts on all lanes")
        answer = getattr(self, _SINGLE_SPACES.get(name, name))
        if callable(answer):
            answer = answer(*args, **kwargs)
        if name in _ANSWERED_BY_LANE and answer is not None:
            return tuple(answer)
        return (answer,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute for each lane.

        Args:
            name: The attribute.

        Returns:
            One value for each lane, as from `call`.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute, which all lanes share.

        Args:
            name: The attribute.
            values: Its new value, or a list or tuple with that value once for each lane.

        Raises:
            InputError: If the attribute is frozen, as parameters are, or the values differ.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if name in self._frozen_names:
            for value in values:
                self._refuse_change(name, value)
        if len(values) != self.num_envs:
            raise InputError(
                f"{name}: expected {self.num_envs} values, one per env, but got {len(values)}"
            )
        first = plain(values[0], name)
        if any(value is not values[0] and plain(value, name) != first for value in values):
            raise InputError(f"{name}: the lanes share one env, so they take one value")
        setattr(self, name, values[0])
