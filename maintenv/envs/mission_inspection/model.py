"""The arrays that the kernel reads, gathered from a study."""

import numpy as np

from ...core import InputError, number
from .kernel import Model
from .plans import PlanTree
from .posterior import new_forecast
from .study import MAX_OUTCOMES, Study

_NO_TREE = PlanTree(np.zeros(1, np.int32), np.zeros(1, np.int16), np.ones(2, np.int32))


def build_model(study: Study) -> Model:
    adaptive, scenarios = study.params.adaptive, len(study.weights)
    swept = not adaptive and not study.skips_sweep
    if not adaptive and not swept and study.census.widest.max() > MAX_OUTCOMES:
        raise InputError(
            f"budget: {number(study.params.budget)} buys a plan with "
            f"{study.census.widest.max():.3g} combinations of readings, and the open loop's limit "
            f"is {MAX_OUTCOMES:,}. `solve` still answers, and the adaptive env runs"
        )
    tree = study.tree if swept else _NO_TREE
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
        swept=swept,
        tree=tree,
        metrics=study.all_metrics if swept else np.zeros((1, scenarios)),
        workspace=study.workspace,
    )
