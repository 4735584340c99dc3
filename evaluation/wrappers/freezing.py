"""Running statistics in a wrapper, which must stand still while an agent is scored."""

from typing import Any

from maintenv.agents import is_torch_module

# The switches of Stable-Baselines3's and Gymnasium's normalisers, which users' own tend to follow.
_SWITCHES = ("training", "update_running_mean", "_update_running_mean")
_STATISTICS = {"mean", "var", "count"}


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
