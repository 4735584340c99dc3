"""The system that is inspected, from what a user writes to the belief about its components.

| File | Holds |
|---|---|
| `description.py` | components, subsystems, techniques, scenarios and history, as checked data |
| `presets.py` | the paper's two systems, in that form |
| `hierarchy.py` | the sites, and each one's state as a function of the components' states |
| `belief.py` | how components degrade: the belief before the mission, and the fit sets |
"""

from .belief import belief_after, check_technique, fit_set, site_index
from .description import MAX_SITES, Amount, Mission, Scenario, System, as_list
from .hierarchy import Site, build_sites
from .presets import PLC, PRESETS

__all__ = [
    "MAX_SITES",
    "PLC",
    "PRESETS",
    "Amount",
    "Mission",
    "Scenario",
    "Site",
    "System",
    "as_list",
    "belief_after",
    "build_sites",
    "check_technique",
    "fit_set",
    "site_index",
]
