"""From a register to a plan, and fits with a kind for each group."""

import csv
import html
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import simulated_records

from maintenv import InputError
from maintenv.agents import advise, plan
from maintenv.records import fit

COSTS = {"replacement_cost": 100, "failure_cost": 600}
LIFE = {"life_distribution": "weibull", "life_shape": 3.0, "life_scale": 20.0}
AGES = {"asset": [f"unit {age}" for age in range(1, 21)], "time": range(1, 21), "failed": [0] * 20}


def asset(**params):
    return gym.make("maintenv/Asset-v0", **LIFE | COSTS | params)


def two_makes(scales, units=300):
    tables = [
        simulated_records.lives(seed, units, **LIFE | {"life_scale": scale})
        for seed, scale in enumerate(scales)
    ]
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return joined | {"make": np.repeat(["A", "B"], units)}


@pytest.mark.parametrize("discount", [1, 0.95])
def test_with_no_budget_the_work_is_the_advice_for_each_asset_alone(discount):
    env = asset(discount=discount)
    result, due = (
        plan(env, AGES, periods=3),
        [each.asset for each in advise(env, AGES).assets if each.action],
    )
    assert [job["asset"] for job in result.work] == due[::-1]  # the oldest gains most
    assert result.forecast[0]["replacements"] == len(due)
    assert result.cost == pytest.approx(result.bound)


def test_the_last_periods_shown_are_not_neglected():
    ages = {"time": np.linspace(0.1, 9, 300), "failed": [0] * 300}
    short, long = (plan(asset(), ages, periods=periods).forecast for periods in (5, 30))
    assert short[4]["replacements"] == pytest.approx(long[4]["replacements"], rel=0.1)
    assert short[4]["replacements"] > 20


def test_budgets_are_kept_and_compared_and_the_price_is_the_bounds_slope():
    register = {"time": np.linspace(0, 20, 400), "failed": [0] * 400}
    result = plan(asset(discount=0.9), register, periods=25, budget=[3000, 3010, 6000])
    tight, looser, loose = result.budgets
    for each in result.budgets:
        assert each.bound <= each.cost
        assert max(row["spending"] for row in each.forecast) <= each.budget
        assert sum(job["cost"] for job in each.work) == each.forecast[0]["spending"]
        assert np.sum([row["levels"] for row in each.forecast], axis=1) == pytest.approx(1)
    assert loose.cost < tight.cost
    worth = sum(0.9**at * row["price"] for at, row in enumerate(tight.forecast))
    assert (tight.bound - looser.bound) / 10 == pytest.approx(worth, rel=0.15)


def test_sizes_multiply_costs_and_a_job_beyond_the_budget_is_named():
    register = {"asset": ["big", "small"], "time": [19, 19], "failed": [0, 0], "size": [9, 2]}
    result = plan(asset(), register, periods=2, budget=500)
    assert [(job["asset"], job["cost"]) for job in result.work] == [("small", 200)]
    assert result.unaffordable == ["big"]
    assert "'big'" in result.notes[0]
    with pytest.raises(InputError, match="size '-2' is negative"):
        plan(asset(), register | {"size": [9, -2]})


def test_states_are_aged_to_the_tables_last_date():
    register = {"asset": ["a", "b"], "time": ["2005-01-01", "2025-01-01"], "state": [4, 4]}
    result = plan("Asset", register, periods=1, time_unit="year")
    assert [job["asset"] for job in result.work] == ["a"]


def test_groups_get_their_own_laws_and_a_verdict():
    unlike = fit("lives", two_makes([20, 30]), {"group": "make"}, COSTS)
    assert [kind["name"] for kind in unlike.params["kinds"]] == ["A", "B"]
    assert [kind["life_scale"] for kind in unlike.params["kinds"]] == pytest.approx(
        [20, 30], rel=0.1
    )
    assert unlike.groups["differ"]
    assert not fit("lives", two_makes([20, 20]), {"group": "make"}, COSTS).groups["differ"]
    assert gym.make(unlike.env, **unlike.params).unwrapped.params.discount == 1


def test_the_test_of_groups_keeps_its_level():
    def p_value(seed):
        records = simulated_records.wear(seed, assets=12)
        return fit("wear", records | {"group": records["asset"] % 3}, problem="Asset").groups[
            "p_value"
        ]

    assert np.mean([p_value(seed) for seed in range(30)]) == pytest.approx(0.5, abs=0.16)


def test_a_group_with_too_few_records_gets_the_law_of_all_and_a_note():
    records = two_makes([20, 20])
    records["make"] = np.where(np.arange(600) == records["failed"].argmin(), "rare", "usual")
    result = fit("lives", records, {"group": "make"}, COSTS)
    assert any("group 'rare'" in note and "no failures" in note for note in result.notes)
    assert result.groups["differ"] is None


def test_the_commands_lead_from_groups_to_a_list_in_which_names_stay_text(cli):
    records, name = two_makes([12, 30], units=60), "=cmd<b>"
    records["asset"] = [f"{name}{row}" for row in range(120)]
    simulated_records.save(records, Path("units.csv"))
    cli("fit lives units.csv --column group=make --set period=1 --out kinds.toml")
    command = "plan units.csv --config kinds.toml --set replacement_cost=1 --set failure_cost=9"
    answer = cli(f"{command} --periods 4 --budget 3,5 --out work.csv --report a.html --json").json()
    assert [len(each["work"]) for each in answer["budgets"]] == [3, 5]
    rows = list(csv.DictReader(Path("work.csv").read_text("utf-8-sig").splitlines()))
    assert [row["asset"] for row in rows[:3]] == [f"'{job['asset']}" for job in answer["work"]]
    assert name not in Path("a.html").read_text()
    assert html.escape(name) in Path("a.html").read_text()
    assert "never overwritten" in cli(f"{command} --out work.csv").err
    assert "budget" in cli(f"{command} --budget=-5").err
    assert "a comma parts budgets" in cli(f"{command} --budget 10,000").err
    assert "needs your asset" in cli("plan units.csv").err
