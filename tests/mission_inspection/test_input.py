"""Users' own systems: their spellings, their mistakes and the limits."""

import json

import gymnasium as gym
import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import solve
from maintenv.envs.mission_inspection import MissionInspectionParams
from maintenv.envs.mission_inspection.metric import diagram

OPEN, HARD = "maintenv/MissionInspection-v0", "maintenv/MissionInspectionHard-v0"
BINARY = [[0, 0], [1, 0]]
PERFECT = {"cost": 1, "accuracy": 1}


def part(name, **more):
    return {"name": name, "rates": BINARY, "techniques": [PERFECT], **more}


def group(name, *parts, **more):
    return {"name": name, "rule": "min", "parts": list(parts), **more}


def own(components=None, subsystems=None, **more):
    components = components or [part("a"), part("b")]
    names = [component["name"] for component in components]
    system = {"components": components, "subsystems": subsystems or [group("s", *names)]}
    return {"system": system, "elapsed": 0.5, "budget": 1, "scenarios": [[0.01, 2]], **more}


def many(count, **more):
    return [part(f"c{index}", **more) for index in range(count)]


def read(*states, site="a"):
    readings = [{"site": site, "technique": 1, "state": state} for state in states]
    return {"duration": 0.1, "readings": readings}


def test_a_preset_brings_its_own_defaults():
    env = gym.make(OPEN, system="Three_Component")
    params = env.unwrapped.params
    assert (params.elapsed, params.budget, len(params.scenarios)) == (0.4, 6, 1)
    assert solve(env).metrics == pytest.approx([0.944934], abs=5e-7)


def test_keys_and_numbers_may_be_spelt_freely_but_names_are_kept():
    clean = own(
        [part("Pump A", techniques=[{"cost": 1, "correct_probability": 0.9}]), part("7")],
        [group("My-Line", "Pump A", "7", rule="table", table=[[0, 0], [0, 1]])],
    )
    technique = {"COST": "1", "Correct-Probability": "9e-1"}
    pump = {"Name": "Pump A", "RATES": [["0", 0.0], ["1", -1]], "Techniques": [technique]}
    line = {
        "name": "My-Line",
        " Rule": "Table",
        "parts": ["Pump A", 7],
        "table": [[0, "0"], [0, 1]],
    }
    loose = clean | {
        "system": {"Components": [pump, part(7)], "SUBSYSTEMS": [line]},
        "scenarios": [{"Duration": "0.01", "THRESHOLD": 2.0}],
    }
    ours, theirs = (gym.make(OPEN, **params).unwrapped.problem for params in (clean, loose))
    assert ours.action_names == theirs.action_names == ("stop", "Pump A:1", "7:1")
    assert ours.metric({"Pump A": 1}) == theirs.metric({"Pump A": 1})


def test_a_lone_table_is_a_list_of_one():
    mission = read(2)
    lone = own(
        [part("a", techniques=PERFECT)],
        [group("s", "a", techniques=PERFECT)],
        scenarios={"duration": 0.01, "threshold": 2},
        history=mission | {"readings": mission["readings"][0]},
    )
    listed = own([part("a")], [group("s", "a", techniques=[PERFECT])], history=[mission])
    assert MissionInspectionParams.parse(lone) == MissionInspectionParams.parse(listed)


def test_a_description_survives_json_and_holds_no_null():
    params = MissionInspectionParams.parse(own(history=[read(2)]))
    text = json.dumps(params.as_json(), sort_keys=True)
    assert "null" not in text
    assert MissionInspectionParams.parse(json.loads(text)) == params


def sums(count):
    parts = [part(f"c{index}", capacities=[0, 2**index]) for index in range(count)]
    return own(parts, [group("s", *(each["name"] for each in parts), rule="sum")])


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"system": "pcl"}, "unknown preset 'pcl'.*'plc'"),
        ({"system": own()["system"]}, "no default for elapsed, budget, scenarios"),
        (own(system={"component": []}), "unknown key 'component'.*'components'"),
        (own([part("a", Name="b")]), "'name' is given twice"),
        (own(None, [group("s", "a", "h"), group("h", "b", "s")]), "cycle: .*'[sh]' is part of"),
        (own(None, [group("s", "a", "b", "s")]), "cycle"),
        (own(None, [group("s", "a", "bb")]), "'s' has an unknown part 'bb'"),
        (own(None, [group("s", "a", "b", "a")]), "lists 'a' twice"),
        (own(None, [group("s", "a")]), "'b', 's' all are"),
        (own(None, [group("a", "b")]), "two sites have the name 'a'"),
        (own(None, [group("s", "a", "b", rule="a + b")]), "rule"),
        (own(None, [group("s", "a", "b", rule="table")]), "give a table"),
        (own(None, [group("s", "a", "b", rule="table", table=[[0, 1], [1]])]), "shape 2 x 2"),
        (own(None, [group("s", "a", "b", rule="table", table=[0, "nan"])]), "table: should hold"),
        (own([part("a", rates=[[0, 1], [0, 0]])]), "rates: .*better state"),
        (own([part("a", rates=[[0, 0], [-1, 0]])]), "should not be negative"),
        (own([part("a", rates=[[0, 0], [0.1, 0.9]])]), "diagonal"),
        (own([part("a", rates=[[0, 0], [1]])]), "square"),
        (own([part("a", capacities=[1])]), "capacities should be 2"),
        (own([part("a", capacities=[1, 0])]), "should not fall"),
        (own([part("a", techniques=[{"cost": 1}])]), "exactly one of"),
        (own([part("a", techniques=[{"cost": -1, "accuracy": 1}])]), "cost"),
        (own([part("a", techniques=[{"cost": 1, "matrix": [[1, 0], [0.5, 0.6]]}])]), "got 1.1"),
        (own([part("a", techniques=[{"cost": 1, "matrix": np.eye(3)}])]), "'a' has 2 states"),
        (own(history=[read(1), read(2)]), r"history\[1\].*probability zero.*'a'"),
        (own(history=[read(1, 2)]), "probability zero"),
        (own(history=[read(3)]), "states 1 to 2"),
        (own(history=[read(1, site="s")]), "no technique 1"),
        (own(history=[read(1, site="z")]), "history.*unknown site 'z'"),
        ({"scenarios": [[0.1, 4]]}, "threshold.*from 1 to 3"),
        ({"scenarios": [[0.1, 2, 0]]}, "weight"),
        ({"scenarios": []}, "scenarios"),
        ({"scenarios": [0.1, 2]}, r"scenarios\[0\]: .*within a list such as \[\[0.1, 2\]\]"),
        ({"scenarios": [[0.1]]}, r"a pair \[duration, threshold\]"),
        ({"history": 0.1}, "history: should be a list"),
        (own(many(21)), "2,097,152 joint states, above the limit"),
        (own(many(64, rates=[[0]])), "65 sites exceed the limit"),
        (own([part("a", rates=np.zeros((101, 101)))]), "limit of 100 states"),
        (sums(7), "128 distinct capacities"),
        (own([part("a", techniques=[PERFECT] * 9)]), "techniques.*at most 8"),
        ({"scenarios": [[0.1, 2]] * 65}, "limit of 64"),
        (own(many(20), scenarios=[[0.1, 2]] * 8), "scenarios: 8 exceed the limit of 7"),
        (own(history=[read()] * 201), "limit of 200"),
        (own(history=[read(*[2] * 257)]), "readings.*at most 256"),
        ({"elapsed": 1e16}, "elapsed"),
    ],
)
def test_a_mistake_is_refused_by_name(params, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(OPEN, **params)


def test_a_budget_too_large_to_survey_is_refused_with_the_way_out():
    env = gym.make(OPEN, budget=1500)
    for attempt in (env.reset, lambda: solve(env), lambda: solve(gym.make(HARD, budget=1500))):
        with pytest.raises(InputError, match=r"budget: 1500 buys 46,681,022 plans.*--method sfs"):
            attempt()
    assert gym.make(HARD, budget=1500).reset(seed=0)[1]["action_mask"].all()


def test_costs_with_no_common_unit_are_counted_without_listing_them():
    rng = np.random.default_rng(0)
    parts = [
        part(f"c{index}", techniques=[{"cost": cost, "accuracy": 0.5} for cost in rng.random(8)])
        for index in range(12)
    ]
    with pytest.raises(InputError, match=r"buys about .*limit is 3,000,000 plans"):
        solve(gym.make(OPEN, **own(parts, budget=4)))


def wide(count, accuracy, budget):
    """One small component inside `count` subsystems, each of which can be read."""
    techniques = [{"cost": 1, "accuracy": accuracy}]
    component = part("h0", rates=np.tril(np.ones((10, 10)), -1), techniques=techniques)
    shells = [group(f"h{n + 1}", f"h{n}", techniques=techniques) for n in range(count)]
    return own([component], shells, budget=budget)


def test_plans_with_too_many_readings_are_refused():
    with pytest.raises(InputError, match="steps, and the limit"):
        solve(gym.make(OPEN, **wide(11, 0.5, 12)))
    with pytest.raises(InputError, match="table cells, and the limit"):
        solve(gym.make(OPEN, **wide(6, 0.5, 7)))
    with pytest.raises(InputError, match="adaptive planner would keep"):
        solve(gym.make(HARD, **wide(23, 0.5, 5)))
    env = gym.make(OPEN, **wide(8, 1, 9))
    assert solve(env).value == 0
    with pytest.raises(InputError, match="open loop's limit"):
        env.reset()
    with pytest.raises(InputError, match="plan: it has 1,000,000,000 combinations"):
        env.unwrapped.problem.metric({f"h{n}": 1 for n in range(9)})


def test_a_graph_with_too_many_edges_is_refused(monkeypatch):
    monkeypatch.setattr(diagram, "MAX_EDGES", 100)
    with pytest.raises(InputError, match=r"system: .*limit of 100 edges"):
        gym.make(HARD).reset()
