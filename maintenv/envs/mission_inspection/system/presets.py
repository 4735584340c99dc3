"""The two case studies of Zhang, Liu and Wu (2025), in the form that a user's own system takes."""

from typing import Any

Data = dict[str, Any]  # as a user writes it
Rates = list[list[float]]


def _three_states(best_to_middle: float, best_to_worst: float, middle_to_worst: float) -> Rates:
    return [[0, 0, 0], [middle_to_worst, 0, 0], [best_to_worst, best_to_middle, 0]]


def _plc_techniques(*costs: float, coarse: float = 0.79, fine: float = 0.86) -> list[Data]:
    """The paper gives no accuracies: those passed in are fitted to its Table 9."""
    return [
        {"cost": cost, "correct_probability": correct}
        for cost, correct in zip(costs, (coarse, fine, 1), strict=True)
    ]


def _component(name: str, rates: Rates, techniques: list[Data], **more: object) -> Data:
    return {"name": name, "rates": rates, "techniques": techniques, **more}


def _subsystem(
    name: str, rule: str, parts: list[str], techniques: list[Data], **more: object
) -> Data:
    return {"name": name, "rule": rule, "parts": parts, "techniques": techniques, **more}


_REMOTE = _three_states(0.5, 0.3, 0.9)
_SWITCH = _three_states(0.3, 0.7, 1.1)
_PROXIMAL = _three_states(0.6, 0.5, 0.8)  # printed as 1.1, but the paper's results need 0.8
_CABINET: Rates = [[0, 0], [0.6, 0]]
_SWITCH_TECHNIQUES = _plc_techniques(80, 120, 250, coarse=0.7974, fine=0.936)
_PROXIMAL_TECHNIQUES = _plc_techniques(60, 100, 200, coarse=0.7903, fine=0.9304)

PLC: Data = {
    "system": {
        "components": [
            _component("C1", _REMOTE, _plc_techniques(60, 100, 200, fine=0.9096)),
            _component("C2", _REMOTE, _plc_techniques(60, 100, 200, fine=0.859)),
            _component("C3", _SWITCH, _SWITCH_TECHNIQUES),
            _component("C4", _SWITCH, _SWITCH_TECHNIQUES),
            _component("C5", _PROXIMAL, _PROXIMAL_TECHNIQUES),
            _component("C6", _PROXIMAL, _PROXIMAL_TECHNIQUES),
            # A working cabinet holds nothing back, so its capacity is the others' best.
            _component("C7", _CABINET, _plc_techniques(100, 150, 300), capacities=[1, 3]),
            _component("C8", _CABINET, _plc_techniques(100, 150, 300), capacities=[1, 3]),
        ],
        "subsystems": [
            _subsystem("H1", "max", ["C1", "C2"], _plc_techniques(70, 110, 220)),
            _subsystem("H2", "max", ["C3", "C4"], _plc_techniques(80, 110, 200)),
            _subsystem("H3", "max", ["C5", "C6"], _plc_techniques(90, 120, 250)),
            _subsystem("H4", "min", ["C7", "C8"], _plc_techniques(60, 100, 200)),
            _subsystem(
                "S", "min", ["H1", "H2", "H3", "H4"], _plc_techniques(60, 100, 200, fine=0.859)
            ),
        ],
    },
    "elapsed": 0.3,
    "budget": 600,
    "scenarios": [
        {"duration": 0.05, "threshold": 2},
        {"duration": 0.03, "threshold": 3},
        {"duration": 0.08, "threshold": 2},
        {"duration": 0.04, "threshold": 3},
    ],
}

# The paper gives this case no costs; the prices are ours.
_PRICED: list[Data] = [
    {"cost": 1, "accuracy": 0.5},
    {"cost": 2, "accuracy": 0.8},
    {"cost": 4, "accuracy": 1},
]

THREE_COMPONENT: Data = {
    "system": {
        "components": [
            _component("C1", _three_states(0.5, 0.8, 1.0), _PRICED, capacities=[0, 400, 600]),
            _component("C2", _three_states(0.5, 0.2, 1.0), _PRICED, capacities=[0, 200, 400]),
            _component("C3", _three_states(0.3, 0.6, 1.1), _PRICED, capacities=[0, 200, 600]),
        ],
        "subsystems": [
            _subsystem("H1", "sum", ["C1", "C2"], _PRICED),
            _subsystem("S", "min", ["H1", "C3"], _PRICED),
        ],
    },
    "elapsed": 0.4,
    "budget": 6,
    "scenarios": [{"duration": 0.1, "threshold": 2}],
}

PRESETS = {"plc": PLC, "three-component": THREE_COMPONENT}
