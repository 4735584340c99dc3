"""Mission inspection as a problem."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core import (
    Axis,
    Feature,
    Floats,
    Gauge,
    Ints,
    Masks,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
    number,
)
from . import kernel
from .kernel import Model, State
from .model import build_model
from .params import MissionInspectionParams
from .plans import Picks, allowed
from .posterior import Readings
from .study import Study

_PICK_BINS = 6
_CHANCE_BINS = 10
_BUDGET_BINS = 20


class MissionInspection(Problem[MissionInspectionParams]):
    params_type = MissionInspectionParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.mission_inspection:TOOLKIT"
    metrics = (
        Metric("mean_metric", "metric", "episode"),
        Metric("inspection_cost", "inspection_cost", "episode"),
    )

    def __init__(self, params: MissionInspectionParams) -> None:
        super().__init__(params)
        self.study = Study(params)

    def metric(self, plan: Mapping[str, int]) -> Floats:
        """The metric under each scenario of `{site's name: technique}`, whatever it costs."""
        return self.study.metrics(self.study.read_plan(plan))

    def regret(self, plan: Mapping[str, int]) -> float:
        """The most that `plan` falls short of a scenario's best affordable metric."""
        metrics = self.metric(plan)
        return float((self.study.best_metrics - metrics).max())

    def cost(self, plan: Mapping[str, int]) -> float:
        return self.study.cost(self.study.read_plan(plan))

    @property
    def objective(self) -> Objective:
        return Objective("total", time_unit="pick", reward_unit="probability")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        sites, picks = self.study.sites, self.study.actions[1:]
        return ("stop", *(f"{sites[pick.site].name}:{pick.technique}" for pick in picks))

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        features = (Feature("budget_left"), Feature("picks", len(self.action_names) - 1))
        if not self.params.adaptive:
            return features
        readings = Feature("readings", sum(site.size for site in self.study.sites))
        return (*features, readings, Feature("fit_chances", len(self.params.scenarios), low=-1.0))

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        features = (Feature("budget_left"), Feature("last_pick", len(self.action_names) - 1))
        if not self.params.adaptive:
            return features
        return (*features, Feature("last_reading", max(site.size for site in self.study.sites)))

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        fit = Feature("fit", len(self.params.scenarios))
        return (Feature("site_states", len(self.study.sites)), fit)

    def build_model(self) -> Model:
        return build_model(self.study)

    def allocate(self, lanes: int) -> State:
        plans, readings = (np.zeros((lanes, len(self.study.sites)), np.int16) for _ in range(2))
        fit_chances = np.zeros((lanes, len(self.params.scenarios)))
        return State(np.zeros(lanes, kernel.STATUS), plans, readings, fit_chances)

    def decode(self, beliefs: Observations) -> tuple[Picks, Readings]:
        """The picks and the readings so far, in each of a batch of belief observations."""
        actions, sites = self.study.actions, self.study.sites
        plans, readings = (np.zeros((len(beliefs), len(sites)), np.int16) for _ in range(2))
        rows, entries = np.divmod(np.flatnonzero(beliefs > 0.5), beliefs.shape[1])
        is_pick = (entries > 0) & (entries < len(actions))
        plans[rows[is_pick], actions["site"][entries[is_pick]]] = entries[is_pick]
        if self.params.adaptive:
            starts = np.cumsum([len(actions), *(site.size for site in sites)])
            is_reading = (entries >= starts[0]) & (entries < starts[-1])
            rows, entries = rows[is_reading], entries[is_reading]
            read = np.searchsorted(starts, entries, side="right") - 1
            readings[rows, read] = (entries - starts[read]) * (plans[rows, read] > 0)
        return plans, readings

    def masks(self, beliefs: Observations) -> Masks:
        return allowed(self.study.actions, self.decode(beliefs)[0]).view(np.int8)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        counts = (*map(str, range(_PICK_BINS - 1)), f"{_PICK_BINS - 1}+")
        rows = Axis("last site in the plan", ("none", *(site.name for site in self.study.sites)))
        if self.params.adaptive:
            rows = Axis("mean chance of being fit (%)", _percent_bins(_CHANCE_BINS))
        return (
            Axis("picks made", counts),
            rows,
            Axis("budget left (%)", _percent_bins(_BUDGET_BINS)),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        picked = self.decode(beliefs)[0] > 0
        if self.params.adaptive:
            chances = (beliefs[:, -len(self.params.scenarios) :] + 1) / 2
            rows = _bin(chances @ self.study.weights, _CHANCE_BINS)
        else:
            rows = (picked * np.arange(1, picked.shape[1] + 1)).max(axis=1)
        return (
            np.minimum(picked.sum(axis=1), _PICK_BINS - 1),
            rows,
            _bin(beliefs[:, 0], _BUDGET_BINS),
        )

    def scene(self, state: State) -> Scene:
        study = self.study
        truth = self.model.truths[state.status.joint_state]
        belief, inspected = study.belief, []
        for site, pick, reading in zip(study.sites, state.plan, state.readings, strict=True):
            if pick and self.params.adaptive:
                belief = belief * study.diagram.likelihoods[pick, reading][site.state]
                inspected.append(f"{self.action_names[pick]} read {reading + 1}")
            elif pick:
                inspected.append(self.action_names[pick])
        belief = belief / belief.sum()
        is_fit = float(study.weights @ truth[len(study.sites) :])
        fit = Gauge(
            "fit (mean over scenarios)", is_fit, float(study.weights @ state.fit_chances), 1
        )
        states = (
            Gauge(f"{site.name} (state)", int(own) + 1, (belief * site.state).sum() + 1, site.size)
            for site, own in zip(study.sites, truth, strict=False)
        )
        spent = f"Spent {number(study.cost(state.plan))} of {number(self.params.budget)}"
        return Scene(f"{spent}: {', '.join(inspected) or 'nothing inspected'}", (fit, *states))


def _percent_bins(count: int) -> tuple[str, ...]:
    return tuple(f"{100 * index // count}-{100 * (index + 1) // count}" for index in range(count))


def _bin(shares: Any, count: int) -> Ints:
    nudged = np.asarray(shares, np.float64) * count + 1e-4  # float32 may fall just short of an edge
    return nudged.astype(np.int64).clip(0, count - 1)
