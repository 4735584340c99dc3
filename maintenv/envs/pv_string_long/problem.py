"""The long PV string as a problem, and its environments."""

from functools import cached_property

import numpy as np

from ...core import (
    Axis,
    Feature,
    Floats,
    Gauge,
    Ints,
    MaintenanceEnv,
    MaintenanceVectorEnv,
    Masks,
    Metric,
    Objective,
    Observations,
    Problem,
    Scene,
)
from . import kernel
from .belief import Beliefs, posterior
from .dynamics import INSPECT, Dynamics
from .model import Model, State, allocate_state, model_of
from .observations import BeliefFormat, visible_features
from .params import PVStringLongParams

_FEWEST_MAP_COLUMNS = 20


class PVStringLong(Problem[PVStringLongParams]):
    """The long PV string with its parameters filled in, as `env.unwrapped.problem` gives it.

    Args:
        params: The string's parameters.
    """

    params_type = PVStringLongParams
    kernel = kernel.KERNEL
    toolkit = "maintenv.agents.pv_string_long:TOOLKIT"
    belief_filter = "maintenv.envs.pv_string_long.filtering:LongStringFilter"
    metrics = (
        Metric("revenue", "revenue", "objective"),
        Metric("inspection_cost", "inspection_cost", "objective"),
        Metric("maintenance_cost", "maintenance_cost", "objective"),
        Metric("availability", "uptime", "time"),
    )

    @cached_property
    def dynamics(self) -> Dynamics:
        """The arrays that follow from the parameters."""
        return Dynamics(self.params)

    @property
    def objective(self) -> Objective:
        return Objective("discounted", self.params.discount, time_unit="day")

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        more = (f"maintain the {count} worst" for count in range(2, self.params.panels + 1))
        return ("run", "inspect", "maintain the worst", *more)

    @cached_property
    def _format(self) -> BeliefFormat:
        return BeliefFormat(self.params.panels, self.params.levels)

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return visible_features("found", self.params.levels)

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return self._format.features

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return (Feature("true_shares", self.params.levels),)

    def decode(self, beliefs: Observations) -> Beliefs:
        """Read belief observations.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            The whole numbers and flags that they stand for.
        """
        return self._format.decode(beliefs)

    def encode(self, beliefs: Beliefs) -> Observations:
        """Build belief observations, to ask an agent about.

        Args:
            beliefs: A batch of beliefs, as NumPy arrays.

        Returns:
            The observations that the env gives for them.
        """
        return self._format.encode(beliefs)

    def expected_counts(self, beliefs: Beliefs) -> Floats:
        """Say how many panels are expected at each level now.

        Args:
            beliefs: A batch of beliefs. Each takes memory for a chance of every state.

        Returns:
            An array of shape (beliefs, levels).
        """
        space = self.dynamics.space
        known_states, lowest = space.index(beliefs.known_counts), int(beliefs.reading.min())
        chances = posterior(self.dynamics, known_states, beliefs.readings, lowest)
        return chances.T @ space.counts[: len(chances)]

    def check_beliefs(self, beliefs: Observations) -> None:
        self._format.check(beliefs)

    def masks(self, beliefs: Observations) -> Masks:
        inspected = self.decode(beliefs).inspected
        masks = np.ones((len(beliefs), len(self.action_names)), np.int8)
        masks[:, INSPECT] = ~inspected
        masks[:, INSPECT + 1 :] = inspected[:, None]
        return masks

    def build_model(self) -> Model:
        return model_of(self.dynamics)

    def allocate(self, lanes: int) -> State:
        return allocate_state(self.params.levels, lanes)

    @cached_property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        last = max(self.params.panels, _FEWEST_MAP_COLUMNS)
        return (
            Axis("last seen", ("reading", "inspection")),
            Axis("output level", tuple(map(str, range(self.params.levels)))),
            Axis(
                "readings in this run, or worn panels found", (*map(str, range(last)), f"{last}+")
            ),
        )

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        decoded = self.decode(beliefs)
        worn = self.params.panels - decoded.known_counts[:, -1]
        columns = np.where(decoded.inspected, worn, decoded.readings.sum(axis=1))
        last = len(self.situation_axes[2].labels) - 1
        return decoded.inspected.astype(np.int64), decoded.reading, np.minimum(columns, last)

    def scene(self, state: State) -> Scene:
        panels, top = self.params.panels, self.params.levels - 1
        inspected = np.array([state.status.inspected])
        belief = Beliefs(state.known_counts[None], state.readings[None], inspected)
        expected, truth = self.expected_counts(belief)[0], state.true_counts
        caption = f"The string reads {state.status.reading} of {top}"
        if state.status.inspected:
            caption += ", and has just been inspected"
        levels = np.arange(top + 1)
        true_mean, expected_mean = float(truth @ levels / panels), float(expected @ levels / panels)
        mean = Gauge("mean of the panels (level)", true_mean, expected_mean, top)
        each = (
            Gauge(f"panels at level {level} (count)", float(truth[level]), expected[level], panels)
            for level in reversed(range(top + 1))
        )
        return Scene(caption, (mean, *each))


class PVStringLongEnv(MaintenanceEnv):
    """A long string of identical solar panels, whose levels are hidden until an inspection.

    ```python
    env = gymnasium.make("maintenv/PVStringLong-v0", panels=24, inspection_cost=2500)
    ```

    ## Problem
    Each panel wears down through its levels as a continuous-time Markov chain. A free reading
    gives the string's output, which is the lowest level. An inspection shows how many panels stand
    at each level, and allows maintenance, which makes a panel new. It is the model of Wei, Zhao
    and Cheng (2026) at the length of a real string.

    ## Actions
    0 runs until the next reading. 1 inspects. `1 + m` maintains the m worst panels, then runs.
    Inspecting is masked just after an inspection, and maintaining at all other times.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | levels | share of panels at each level after the last inspection and repair | belief, state |
    | levels | share of panels found at each level, just after an inspection | raw |
    | levels | the last reading, one-hot | all |
    | 1 | the last step was an inspection | all |
    | 1 | no step has been taken yet | all |
    | levels | readings at each level since the last inspection, divided by 10 | belief, state |
    | levels | the true share of panels at each level | state |

    ## Reward
    The step's expected revenue, given the hidden levels from which it runs, less its costs. The
    objective discounts by `discount` per day, and `info["duration"]` is the step's length in days.
    `info` also has the step's `revenue`, `inspection_cost`, `maintenance_cost` and `uptime`.

    ## Start
    All panels new, and not just inspected.

    ## End
    Never terminates; truncated after 100 steps.

    ## Arguments
    - `observation`: "belief" (the default), "raw" or "state".
    - `render_mode`: draws the true number of panels at each level beside the expected one.
    - Any field of `PVStringLongParams`, such as `panels`, `rates` or `inspection_cost`.

    A value that is not valid raises `InputError`, which names it.
    """

    problem_type = PVStringLong


class PVStringLongVectorEnv(MaintenanceVectorEnv):
    """Many long PV strings that step together. `PVStringLongEnv` is the manual for each of them."""

    problem_type = PVStringLong
