"""The fleet's belief outside an env. Each site has the signal site's."""

import numpy as np

from ...core import Filter, Observations, Seen, jitable
from ..signal_site.filtering import Entries, draw_levels, note_signal
from ..signal_site.model import SIGNALS
from .model import Model, State
from .observations import decode
from .problem import SiteFleet


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    for site in range(len(model.sites)):
        note_signal(state.status[site], entries.signals[entry, site])
    return True


class FleetFilter(Filter[SiteFleet]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        blocks = seen.raw.reshape(*seen.actions.shape, -1)
        return Entries(blocks[..., : len(SIGNALS)].argmax(axis=2))

    def restore(self, states: State, beliefs: Observations) -> None:
        states.status["signal"], states.status["counter"] = decode(beliefs)

    def draw(self, states: State, generator: np.random.Generator) -> None:
        kinds, count = self.problem.kinds, len(states.status)
        params = [kinds.alone(kind) for kind in range(len(kinds))]
        for site, (kind, status) in enumerate(zip(kinds.of_site, states.status[0], strict=True)):
            states.wear_levels[:, site] = draw_levels(params[kind], status, count, generator)
