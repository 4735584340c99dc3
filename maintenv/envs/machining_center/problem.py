"""The machining center as a problem, and its environments."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from ...core import (
    Axis,
    Feature,
    Gauge,
    InputError,
    Ints,
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Metric,
    NonNegative,
    Objective,
    Observations,
    Params,
    Problem,
    Scene,
    whole_number,
)
from .kernel import KERNEL
from .model import MACHINE, Model, State, model_of
from .observations import BELIEF_FEATURES, RAW_FEATURES, check_beliefs, decode, observe_belief
from .params import MachiningCenterParams
from .production import delay_changes, delay_unit

_HEALTH_BINS = 50
_DELAY_BINS = 12
_ENDGAME = (1, 2, 3, 6)  # the fewest periods left in each panel of a policy map


class _Condition(Params):
    health: NonNegative
    delay: NonNegative


class MachiningCenter(Problem[MachiningCenterParams]):
    """The machining center with its parameters filled in; `env.unwrapped.problem` is one.

    Args:
        params: The machine's parameters.
    """

    params_type = MachiningCenterParams
    kernel = KERNEL
    toolkit = "maintenv.agents.machining_center:TOOLKIT"
    belief_filter = "maintenv.envs.machining_center.filtering:MachineFilter"
    metrics = (
        Metric("profit", "reward", "objective"),
        Metric("quality", "quality", "step"),
        Metric("availability", "availability", "step"),
        Metric("failures", "failures", "step"),
        Metric("maintenance_cost", "maintenance_cost", "objective"),
        Metric("renewal_cost", "renewal_cost", "objective"),
        Metric("defect_cost", "defect_cost", "objective"),
        Metric("delay_cost", "delay_cost", "objective"),
    )

    @property
    def objective(self) -> Objective:
        discount = self.params.discount
        return Objective("discounted" if discount < 1 else "total", discount, time_unit="period")

    @property
    def step_limit(self) -> int | None:
        return self.params.horizon if self.params.discount < 1 else None

    @property
    def action_names(self) -> tuple[str, ...]:
        return ("nothing", "repair", "overhaul")

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return RAW_FEATURES

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return BELIEF_FEATURES

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return ()

    def check_beliefs(self, beliefs: Observations) -> None:
        check_beliefs(beliefs)

    def build_model(self) -> Model:
        return model_of(self.params)

    def allocate(self, lanes: int) -> State:
        return State(np.zeros(lanes, MACHINE))

    def belief_at(
        self, health: float, delay: float = 0.0, periods_left: int | None = None
    ) -> Observations:
        """The observation of a machine in that condition, by default in the first period.

        It is for asking a planner what to do. Age and the time since maintenance are 0.

        Args:
            health: From 0 (new) to `failure_level`.
            delay: The time carried over from the last period.
            periods_left: From 1 to `horizon`, counting the coming period.

        Returns:
            One belief observation.

        Raises:
            InputError: If an argument is out of range.
        """
        horizon = self.params.horizon
        left = horizon if periods_left is None else periods_left
        given = _Condition.parse({"health": health, "delay": delay})
        if given.health > self.params.failure_level:
            raise InputError(f"health: should be at most failure_level (got {given.health:g})")
        machine = np.zeros(1, MACHINE)[0]
        machine.health, machine.delay = given.health, given.delay
        machine.periods_done = horizon - whole_number("periods_left", left, 1, horizon)
        belief = np.zeros(len(BELIEF_FEATURES), np.float32)
        observe_belief(self.model, State(machine), belief)
        return belief

    @cached_property
    def delay_step(self) -> float:
        """The spacing of delays in tables and maps: their own, unless that is too fine to read."""
        widest = min(float(np.abs(delay_changes(self.params)).max()), self.params.period)
        unit = delay_unit(self.params)
        return unit if unit * _DELAY_BINS >= widest else float(f"{widest / 6:.1g}")

    @cached_property
    def _panel_starts(self) -> list[int]:
        horizon = self.params.horizon
        return [left for left in _ENDGAME if left <= horizon] if self.params.discount == 1 else []

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        starts = self._panel_starts
        ends = [*starts, self.params.horizon + 1][1:]
        panels = [
            str(start) if end == start + 1 else f"{start}-{end - 1}"
            for start, end in zip(starts, ends, strict=True)
        ]
        delays = [f"{row * self.delay_step:.4g}" for row in range(_DELAY_BINS + 1)]
        edges = np.linspace(0, self.params.failure_level, _HEALTH_BINS + 1)
        return (
            Axis("periods left", tuple(panels)) if panels else Axis("", ("",)),
            Axis("delay (time)", (*delays[:-1], f"{delays[-1]}+")),
            Axis("health (wear)", tuple(f"{low:.3g}-{high:.3g}" for low, high in pairwise(edges))),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        now = decode(self.params, beliefs)
        panels = np.searchsorted(self._panel_starts[1:], now.periods_left, side="right")
        rows = np.minimum(np.rint(now.delay / self.delay_step), _DELAY_BINS)
        columns = np.minimum(
            now.health / self.params.failure_level * _HEALTH_BINS, _HEALTH_BINS - 1
        )
        return panels.astype(np.int64), rows.astype(np.int64), columns.astype(np.int64)

    def scene(self, state: State) -> Scene:
        machine, params = state.machine, self.params
        readings = (
            ("health (wear)", float(machine.health), params.failure_level),
            ("delay (time)", float(machine.delay), 2 * params.period),
            ("age (time)", float(machine.age), 5 * params.production_time),
        )
        of_horizon = f" of {params.horizon}" if params.discount == 1 else ""
        return Scene(
            f"{machine.periods_done}{of_horizon} periods done; health and delay are seen exactly",
            tuple(Gauge(label, value, value, top) for label, value, top in readings),
        )


class MachiningCenterEnv(MaintenanceEnv):
    """A wearing machine that must meet a demand in every period, and carries its delay forward.

    ## Problem
    Health runs from 0 (new) to `failure_level`, by gamma wear during production. A worn machine
    makes more defective items, and a failed one is renewed before it goes on. Work that overruns
    the period delays the next. After Li et al. (2026), doi:10.17531/ein/207148.

    ## Actions
    Before production: 0 does nothing; 1 repairs, which multiplies health by a beta variable;
    2 overhauls, which sets it to 0. No action is masked.

    ## Observation
    | Entry | Meaning | Modes |
    |---|---|---|
    | 0 | health / `failure_level` | all |
    | 1 | log(1 + 2 delay / `period`) | all |
    | 2 | periods left / `horizon`; 1 under a discount | belief, state |
    | 3 | 1 / periods left; 0 under a discount | belief, state |
    | 4 | log(1 + periods since the last repair or overhaul) | belief, state |
    | 5 | log(1 + age / (`demand` * `takt`)) | belief, state |

    Age is the production time since the last repair, overhaul or renewal. Nothing is hidden.

    ## Reward
    The period's profit: revenue, less maintenance, renewal, defectives and the delay at its end.
    The objective is the total over `horizon` periods or, with `discount` below 1, the discounted
    total without end.

    ## Start
    A new machine and no delay.

    ## End
    Terminates after `horizon` periods. With `discount` below 1 it is truncated there instead.

    ## Arguments
    `observation`, `render_mode`, and the fields of `MachiningCenterParams`.
    """

    problem_type = MachiningCenter


class MachiningCenterVectorEnv(MaintenanceVectorEnv):
    """Many lanes of `MachiningCenterEnv`, stepped together; `gym.make_vec` builds one."""

    problem_type = MachiningCenter
