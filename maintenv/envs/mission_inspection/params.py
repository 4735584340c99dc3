"""Parameters of mission inspection."""

import re
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    SerializeAsAny,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from ...core import Money, Params, Probability, brief, parameter, unknown_name
from .system import PLC, PRESETS, Amount, Mission, Scenario, System, as_list

MAX_SCENARIOS = 64
MAX_MISSIONS = 200
_OWN_TO_EACH_SYSTEM = ("elapsed", "budget", "scenarios")


def _preset_name(text: str) -> str:
    return re.sub(r"[_\s]+", "-", text.strip().lower())


def _preset_or_description(given: object, _: ValidatorFunctionWrapHandler) -> str | System:
    """Choosing here keeps the faults of the other alternative out of the message."""
    if not isinstance(given, str):
        return System.model_validate(given)
    if _preset_name(given) not in PRESETS:
        raise unknown_name("preset", given, PRESETS)
    return _preset_name(given)


def _pair_or_table(given: object) -> object:
    if isinstance(given, dict | Scenario):
        return given
    if not isinstance(given, list | tuple) or len(given) not in (2, 3):
        raise ValueError(
            "should be a table or a pair [duration, threshold], within a list such as "
            f"[[0.1, 2]] (got {brief(given)})"
        )
    return dict(zip(Scenario.model_fields, given, strict=False))


class MissionInspectionParams(Params):
    """The parameters of mission inspection.

    The defaults of `elapsed`, `budget` and `scenarios` are those of the chosen preset. With a
    system of your own, give all three.

    Attributes:
        system: "plc", "three-component", or a table of components and subsystems.
        elapsed: The duration of the last mission, which follows the history.
        target: The chance of success at which the system counts as fit.
        budget: The most that the inspections may cost in all.
        scenarios: The possible next missions, each with a duration, a threshold and a weight.
        history: Earlier missions, oldest first, each with a duration and the readings after it.
        adaptive: Whether each reading is seen before the next choice.
    """

    system: Annotated[SerializeAsAny[str | System], WrapValidator(_preset_or_description)] = (
        parameter(
            "plc",
            '"plc", "three-component", or a table of components and subsystems; '
            "a component starts in its best state, or by the chances that it gives as initial",
        )
    )
    elapsed: Amount = parameter(
        PLC["elapsed"],
        "Duration of the last mission, which follows the history",
        unit="months",
        symbol="t_k",
    )
    target: Probability = parameter(
        0.9, "Chance of success at which the system counts as fit", symbol="r"
    )
    budget: Money = parameter(
        PLC["budget"], "Most that the inspections may cost in all", unit="money", symbol="C_max"
    )
    scenarios: tuple[Annotated[Scenario, BeforeValidator(_pair_or_table)], ...] = parameter(
        PLC["scenarios"],
        "Possible next missions: duration, threshold (lowest acceptable state) and weight",
        unit="months, state",
        symbol="T, w",
    )
    history: tuple[Mission, ...] = parameter(
        (), "Earlier missions, oldest first: duration, and the readings taken after it"
    )
    adaptive: bool = parameter(False, "Whether each reading is seen before the next choice")

    @model_validator(mode="before")
    @classmethod
    def _defaults_follow_the_system(cls, given: dict[str, Any]) -> dict[str, Any]:
        system = given.get("system", "plc")
        if isinstance(system, str):
            preset = PRESETS.get(_preset_name(system), PLC)
            return {name: preset[name] for name in _OWN_TO_EACH_SYSTEM} | given
        missing = [name for name in _OWN_TO_EACH_SYSTEM if name not in given]
        if missing and isinstance(system, dict | System):
            raise ValueError(
                f"a system of your own has no default for {', '.join(missing)}: give "
                f"{'it' if len(missing) == 1 else 'them'} beside system, at the top level"
            )
        return given

    _listed = field_validator("scenarios", "history", mode="before")(as_list)

    @field_validator("scenarios")
    @classmethod
    def _some_scenario_counts(cls, scenarios: tuple[Scenario, ...]) -> tuple[Scenario, ...]:
        if not 1 <= len(scenarios) <= MAX_SCENARIOS:
            raise ValueError(f"give from 1 to the limit of {MAX_SCENARIOS} (got {len(scenarios)})")
        if not any(scenario.weight for scenario in scenarios):
            raise ValueError("at least one weight should be above 0")
        return scenarios

    @field_validator("history")
    @classmethod
    def _bounded_history(cls, history: tuple[Mission, ...]) -> tuple[Mission, ...]:
        if len(history) > MAX_MISSIONS:
            raise ValueError(f"{len(history)} missions exceed the limit of {MAX_MISSIONS}")
        return history

    @property
    def description(self) -> System:
        """The system, with a preset's name replaced by its description.

        Its `as_json()` is a table that `system` takes, from which to start a system of your own.
        """
        if isinstance(self.system, str):
            return System.model_validate(PRESETS[self.system]["system"])
        return self.system
