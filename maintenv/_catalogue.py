"""The ids. `X-v0` is a paper's case; `XHard-v0` is one where its simple rules fall short."""

from typing import Any

from ._registry import register

# The PV paper's daily rates from the row's level to the column's; level 0 is failed and 4 is new.
PANEL_RATES = (
    (0.0, 0.0, 0.0, 0.0, 0.0),
    (0.0347, 0.0, 0.0, 0.0, 0.0),
    (0.0020, 0.0305, 0.0, 0.0, 0.0),
    (0.0, 0.0013, 0.0301, 0.0, 0.0),
    (0.0, 0.0, 0.0, 0.0258, 0.0),
)


def _register_pair(
    name: str,
    package: str,
    step_limit: int | None,
    summary: str,
    hard_summary: str,
    hard_params: dict[str, Any],
) -> None:
    for suffix, text, params in (("", summary, None), ("Hard", hard_summary, hard_params)):
        register(
            f"maintenv/{name}{suffix}-v0",
            env=f"maintenv.envs.{package}:{name}Env",
            vector_env=f"maintenv.envs.{package}:{name}VectorEnv",
            summary=text,
            max_episode_steps=step_limit,
            params=params,
        )


def register_all() -> None:
    _register_pair(
        "PVString",
        "pv_string",
        100,
        "When to inspect a string of solar panels, and which panels to maintain",
        "Panels that differ in wear and in cost",
        {
            "rates": [
                [[round(rate * factor, 4) for rate in row] for row in PANEL_RATES]
                for factor in (1, 3, 4)
            ],
            "maintenance_cost": [12000, 250, 500],
            "inspection_cost": 1000,
        },
    )
    _register_pair(
        "SignalSite",
        "signal_site",
        200,
        "When to visit a remote site that shows one signal, and with how many spares",
        "Twenty slowly wearing components and dear failures",
        {
            "components": 20,
            "failure_level": 4,
            "wear_probability": 0.02,
            "preventive_cost": 300,
            "corrective_cost": 3000,
            "transfer_cost": 60,
            "shortage_cost": 200,
            "return_cost": 120,
        },
    )
    _register_pair(
        "MachiningCenter",
        "machining_center",
        None,
        "Whether to repair or overhaul a wearing machine when delay carries forward",
        "A short period, faster wear and dear delay",
        {"period": 45, "wear_shape": 0.12, "delay_cost": 6},
    )
    _register_pair(
        "MissionInspection",
        "mission_inspection",
        None,
        "What to inspect before a mission, within a budget, planned in advance",
        "Each reading is seen before the next choice",
        {"adaptive": True, "budget": 500},
    )
    _register_pair(
        "TwoUnit",
        "two_unit",
        200,
        "When to inspect a monitored unit that runs in series with an ageing one",
        "Cheap prevention and a short-lived second unit, so monitoring pays",
        {"preventive_cost": 100, "life_scale": 3},
    )
