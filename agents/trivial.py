"""These are in `toolkit`."""

from .toolkit import RandomAgent, pick_uniformly

__all__ = ["RandomAgent", "pick_uniformly"]
