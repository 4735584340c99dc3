"""The modules of earlier releases that programs import, or that pickled envs name."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_NAMES = {
    "maintenv.agents.pomdp": "maintenv.agents.solvers.point_based",
    "maintenv.core.env": "maintenv.core.gym.env",
    "maintenv.core.lane_draws": "maintenv.core.runtime.lane_draws",
    "maintenv.core.lanes": "maintenv.core.runtime.lanes",
    "maintenv.core.parts": "maintenv.core.problem.parts",
    "maintenv.core.ranges": "maintenv.core.problem.log_uniform",
    "maintenv.core.step_budget": "maintenv.core.runtime.step_budget",
    "maintenv.core.team_env": "maintenv.core.gym.team",
    "maintenv.core.varied": "maintenv.core.problem.varied",
    "maintenv.core.vector": "maintenv.core.gym.vector",
    "maintenv.envs.pomdp.matrices": "maintenv.models.matrices",
}


class _MovedFinder:
    """Answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_NAMES[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_MovedFinder())
