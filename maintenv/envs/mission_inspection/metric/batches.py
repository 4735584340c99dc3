"""The posterior for whole batches of picks and readings, as agents need it."""

import numpy as np

from ....core import Bools, Floats, Record
from ..study import Study
from .diagram import Diagram
from .folding import last_inspected, vectorised
from .plans import Picks
from .posterior import Forecast, Readings, expected_score, new_forecast, split_by_state


def masses_at(study: Study, plans: Picks, readings: Readings) -> Floats:
    """The chance of each row's readings, and the part of it inside each fit set.

    Args:
        study: The problem's study.
        plans: Shape (rows, sites). The picks so far.
        readings: Shape (rows, sites). What they read.

    Returns:
        Shape (rows, scenarios + 1). P(readings, and fit) by scenario, and last P(readings).
    """
    masses = np.empty((len(plans), len(study.weights) + 1))
    forecast = new_forecast(study.diagram, len(study.weights))
    _fill_masses(study.diagram, forecast, study.weights, plans.copy(), readings, masses)
    return masses


def scores_after(study: Study, plans: Picks, readings: Readings, wanted: Bools) -> Floats:
    """The expected score of making one more pick and then stopping, in adaptive mode.

    Args:
        study: The problem's study.
        plans: Shape (rows, sites). The picks so far.
        readings: Shape (rows, sites). What they read.
        wanted: Shape (rows, actions). The picks to score, all at sites not yet inspected.

    Returns:
        Shape (rows, actions). The scores, with 0 for action 0 and wherever none was wanted.
    """
    scores = np.zeros(wanted.shape)
    forecast = new_forecast(study.diagram, len(study.weights))
    wanted = np.ascontiguousarray(wanted)  # another layout would compile again
    _fill_scores(
        study.diagram, forecast, study.weights, study.actions, plans, readings, wanted, scores
    )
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
        # Take the last pick back and forecast it. The forecast for its real reading is the answer.
        site = last_inspected(plans[row])
        pick = plans[row, site]
        plans[row, site] = 0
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
        site = -1  # the one that `forecast` is split by; its techniques share that work
        for pick in range(1, len(actions)):
            if wanted[row, pick]:
                if actions[pick].site != site:
                    site = actions[pick].site
                    split_by_state(diagram, forecast, plans[row], readings[row], site)
                scores[row, pick] = expected_score(diagram, forecast, weights, site, pick)
