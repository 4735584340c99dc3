"""Whether unit 1's fitted chain describes its log, in words and in a picture.

Everything is judged against what the chain predicts from the log so far. So replacements that were
prompted by the readings do not bias the check.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..._errors import brief
from ...core import BLUE, GREEN, ORANGE, VERMILION, Floats
from ..two_unit_log import FAILED
from . import checks
from .hidden_chain import Chain, Entries, beliefs_of, log_moves
from .kind import axis_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_READINGS_DRAWN, _MOST_POINTS = 3, 3000


class Review:
    """A chain beside its log. `age` is unit 1's at each entry, and `headings` name the readings."""

    def __init__(self, chain: Chain, entries: Entries, age: Floats, headings: list[str]) -> None:
        self._chain, self._entries, self._age, self._headings = chain, entries, age, headings
        self._beliefs = beliefs_of(chain, entries)[1]
        self._deviations = np.linalg.norm(chain.factors, axis=2)  # (states, readings)
        self._failure_ages = np.sort(age[entries.event == FAILED])
        self._hazards = self._hazard(self._beliefs.at_start, entries.gap)

    def _hazard(self, belief: Floats, time: Floats) -> Floats:
        """Minus the log of the chance that unit 1 lasts for `time`."""
        stays, enters, stays_warned = np.exp(log_moves(self._chain.rates, time))
        lasts = (1 - belief) * (stays + enters) + belief * stays_warned
        return np.asarray(-np.log(np.maximum(lasts, 1e-300)))

    def expected_failures(self, age: float) -> float:
        """The hazard that the units met up to `age`."""
        start = self._age - self._entries.gap
        across = (start < age) & (age < self._age)
        part = self._hazard(self._beliefs.at_start[across], age - start[across])
        return float(self._hazards @ (self._age <= age) + part.sum())

    def faults(self) -> list[str | None]:
        ones = np.ones(len(self._failure_ages))
        tallies = checks.age_tallies(self._failure_ages, ones, self.expected_failures)
        faults = [checks.oddest_tally(tallies)]
        life = np.cumsum(self._entries.is_fresh)[self._entries.is_read]
        same_life = np.diff(life) == 0
        for reading, heading in enumerate(self._headings):
            chances = self._chances(reading)
            scores = checks.normal_scores(chances)
            pairs = scores[1:][same_life], scores[:-1][same_life]
            if echo := checks.telling_correlation(*pairs, tests=len(self._headings)):
                faults.append(
                    f"One surprise in {brief(heading)} predicts the next (correlation "
                    f"{echo:.2f}), as when a reading drifts, and does not just jump once."
                )
            elif checks.are_not_uniform(chances):
                faults.append(f"{brief(heading)} does not follow the two normal laws.")
        return faults

    def _chances(self, reading: int) -> Floats:
        """Each sample's place in the law that was predicted for it, from 0 to 1."""
        values = self._entries.readings[:, reading, None]
        standard = (values - self._chain.means[:, reading]) / self._deviations[:, reading]
        if_healthy, if_warning = special.ndtr(standard).T
        belief = self._beliefs.at_end[self._entries.is_read]
        return np.asarray((1 - belief) * if_healthy + belief * if_warning)

    def draw(self, unit: str | None, figure: Figure) -> None:
        shown = self._headings[:_MOST_READINGS_DRAWN]
        panels = figure.subplot_mosaic([["failures", str(at)] for at in range(len(shown))])
        ages = np.linspace(0, self._age.max(), 80)
        failures = panels["failures"]
        observed = np.searchsorted(self._failure_ages, ages, side="right")
        failures.plot(ages, observed, color=BLUE, label="records")
        expected = [self.expected_failures(age) for age in ages]
        failures.plot(ages, expected, color=ORANGE, lw=2, label="fitted")
        failures.set(xlabel=axis_label("age of unit 1", unit), ylabel="failures up to that age")
        failures.set(title="Failures by age")
        failures.legend(loc="lower right")

        entries = self._entries
        life = np.cumsum(entries.is_fresh) - 1
        time_left = (np.bincount(life, entries.gap)[life] - self._age)[entries.is_read]
        stride = -(-len(time_left) // _MOST_POINTS)
        for reading, heading in enumerate(shown):
            axes = panels[str(reading)]
            values = entries.readings[::stride, reading]
            axes.plot(time_left[::stride], values, ".", color=BLUE, ms=2, alpha=0.5)
            for state, (name, colour) in enumerate((("healthy", GREEN), ("warning", VERMILION))):
                mean, deviation = (
                    self._chain.means[state, reading],
                    self._deviations[state, reading],
                )
                axes.axhline(mean, color=colour, label=f"{name}, with 95% of samples")
                for side in (-1.96, 1.96):
                    axes.axhline(mean + side * deviation, color=colour, lw=0.8, ls="--")
            axes.set(ylabel=brief(heading)[1:-1][:24])
            axes.invert_xaxis()
        axes.set(xlabel=axis_label("time to the end of the life or the log", unit))
        panels["0"].set(title="Readings")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=2)
