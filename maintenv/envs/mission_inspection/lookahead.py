"""The posterior for whole batches of picks and readings, as agents need it."""

import numpy as np

from ...core import Bools, Floats, Record
from .diagram import Diagram
from .folding import last_inspected, vectorised
from .plans import Picks
from .posterior import Forecast, Readings, expected_score, new_forecast, split_by_state
from .study import Study


def masses_at(study: Study, plans: Picks, readings: Readings) -> Floats:
    """For each row, P(the readings, and fit) under each scenario, and last P(the readings)."""
    masses = np.empty((len(plans), len(study.weights) + 1))
    forecast = new_forecast(study.diagram, len(study.weights))
    _fill_masses(study.diagram, forecast, study.weights, plans.copy(), readings, masses)
    return masses


def scores_after(study: Study, plans: Picks, readings: Readings, wanted: Bools) -> Floats:
    """The expected score of making one more pick and stopping; 0 where it is not `wanted`."""
    scores = np.zeros(wanted.shape)
    forecast = new_forecast(study.diagram, len(study.weights))
    given = (study.weights, study.actions, plans, readings, np.ascontiguousarray(wanted))
    _fill_scores(study.diagram, forecast, *given, scores)
    return scores


@vectorised
def _fill_masses(
    diagram: Diagram,
    forecast: Forecast,
    weights: Floats,
    plans: Picks,
    readings: Readings,
    masses: Floats,
) -> None:
    for row in range(len(plans)):
        site = last_inspected(plans[row])  # take this reading back, and forecast it
        pick, plans[row, site] = plans[row, site], 0
        split_by_state(diagram, forecast, plans[row], readings[row], site)
        expected_score(diagram, forecast, weights, site, int(pick))
        for output in range(masses.shape[1]):
            masses[row, output] = forecast.by_reading[readings[row, site], output]


@vectorised
def _fill_scores(
    diagram: Diagram,
    forecast: Forecast,
    weights: Floats,
    actions: Record,
    plans: Picks,
    readings: Readings,
    wanted: Bools,
    scores: Floats,
) -> None:
    for row in range(len(plans)):
        site = -1
        for pick in range(1, len(actions)):
            if wanted[row, pick]:
                if actions[pick].site != site:
                    site = actions[pick].site
                    split_by_state(diagram, forecast, plans[row], readings[row], site)
                scores[row, pick] = expected_score(diagram, forecast, weights, site, pick)
