"""The arrays that the kernel reads, gathered from a study."""

import numpy as np

from ...core import InputError, number
from .kernel import Model
from .metric.plans import PlanTree
from .metric.posterior import new_forecast
from .study import MAX_OUTCOMES, Study

# numba wants the same types in every model, so one with no survey holds the empty plan alone.
_NO_TREE = PlanTree(np.zeros(1, np.int32), np.zeros(1, np.int16), np.ones(2, np.int32))


def build_model(study: Study) -> Model:
    """Gather the kernel's arrays. In the open loop this runs the survey, or reads it back.

    Raises:
        InputError: If the open loop's rewards would take too long to work out.
    """
    adaptive, scenarios = study.params.adaptive, len(study.weights)
    surveyed = not adaptive and not study.skips_survey
    if not adaptive and not surveyed:
        _check_every_plan_can_be_measured(study)
    tree = study.tree if surveyed else _NO_TREE
    states = (np.broadcast_to(site.state, study.belief.shape) for site in study.sites)
    return Model(
        adaptive=adaptive,
        actions=study.actions,
        weights=study.weights,
        prior_fit=study.prior_fit,
        cumulative_belief=np.cumsum(study.belief),
        truths=np.stack([np.ravel(truth) for truth in (*states, *study.fit_sets)], axis=1),
        reading_matrices=np.ascontiguousarray(study.diagram.likelihoods.transpose(0, 2, 1)),
        diagram=study.diagram,
        forecast=new_forecast(study.diagram, scenarios),
        best_metrics=np.ones(scenarios) if adaptive else study.best_metrics,
        surveyed=surveyed,
        tree=tree,
        metrics=study.all_metrics if surveyed else np.zeros((1, scenarios)),
        workspace=study.workspace,
    )


def _check_every_plan_can_be_measured(study: Study) -> None:
    most_outcomes = study.census.most_outcomes.max()
    if most_outcomes > MAX_OUTCOMES:
        raise InputError(
            f"budget: {number(study.params.budget)} buys a plan with {most_outcomes:.3g} "
            f"combinations of readings, and the open loop's limit is {MAX_OUTCOMES:,}. `solve` "
            "still answers, and the adaptive env runs"
        )
