"""The arrays that the kernel reads, gathered from a study."""

import numpy as np

from ...core import InputError, number
from .kernel import Model
from .metric.folding import block_workspace
from .metric.posterior import new_forecast
from .study import MAX_OUTCOMES, Study


def build_model(study: Study) -> Model:
    """Gather the kernel's arrays. In the open loop this runs the survey, or reads it back.

    Raises:
        InputError: If the open loop's rewards would take too long to work out.
    """
    adaptive, scenarios = study.params.adaptive, len(study.weights)
    surveyed = not adaptive and not study.skips_survey
    if not adaptive and not surveyed:
        _check_every_plan_can_be_measured(study)
    tree = study.tree if surveyed else None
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
        forecast=new_forecast(study.diagram, scenarios) if adaptive else None,
        best_metrics=np.ones(scenarios) if adaptive else study.best_metrics,
        tree=tree,
        metrics=study.all_metrics if surveyed else np.zeros((1, scenarios)),
        workspace=None if adaptive or surveyed else block_workspace(study.diagram),
    )


def with_own_working_space(model: Model) -> Model:
    """`model`, with new arrays in the place of those that the kernel writes to."""
    if model.forecast is not None:
        return model._replace(forecast=new_forecast(model.diagram, len(model.weights)))
    if model.workspace is not None:
        metrics = np.zeros_like(model.metrics)
        return model._replace(workspace=block_workspace(model.diagram), metrics=metrics)
    return model


def _check_every_plan_can_be_measured(study: Study) -> None:
    most_outcomes = study.census.most_outcomes.max()
    if most_outcomes > MAX_OUTCOMES:
        raise InputError(
            f"budget: {number(study.params.budget)} buys a plan with {most_outcomes:.3g} "
            f"combinations of readings, and the open loop's limit is {MAX_OUTCOMES:,}. `solve` "
            "still answers, and the adaptive env runs"
        )
