"""The suite's ids. `X-v0` is a paper's case; `XHard-v0` is one where its simple rules fall short."""

from typing import Any

from ._registry import register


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
