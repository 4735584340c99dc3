"""From records to a decision: fit, advise, backtest, uncertainty and the report."""

import html
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import simulated_records
from scipy import stats

from maintenv import InputError
from maintenv.agents import advise, make_agent, solve
from maintenv.evaluation import backtest
from maintenv.records import fit

ID = "maintenv/Asset-v0"
COSTS = {"replacement_cost": 100, "failure_cost": 600}
SET_COSTS = "--set replacement_cost=100 --set failure_cost=600"
LIFE = {"life_distribution": "weibull", "life_shape": 3.0, "life_scale": 40.0}
WEAR = {"wear_shape": 0.5, "wear_rate": 1.0, "failure_level": 12}


def made(result):
    return gym.make(result.env, **result.params)


def test_lives_lead_to_about_the_true_age():
    result = fit("lives", simulated_records.lives(0, 3000, **LIFE), None, COSTS, problem="Asset")
    truth = solve(gym.make(ID, **LIFE, **COSTS, period=0.1)).summary()["replace_at"]
    assert result.params["period"] == 0.1
    assert solve(made(result)).summary()["replace_at"] == pytest.approx(truth, rel=0.04)


def test_a_fit_without_costs_is_kept_and_solving_it_names_them(cli):
    simulated_records.save(simulated_records.lives(0), Path("lives.csv"))
    assert cli("fit lives lives.csv --for Asset --out asset.toml").status == 0
    assert "replacement_cost, failure_cost: missing" in cli("solve Asset --config asset.toml").err
    assert cli(f"solve Asset --config asset.toml {SET_COSTS} --json").json()["certified"]


def test_the_units_in_service_get_their_action_and_their_remaining_life():
    env = gym.make(ID, **LIFE, **COSTS, period=0.5)
    table = {"asset": ["young", "old", "gone"], "time": [5, 33, 20], "failed": [0, 0, 1]}
    advice = {each.asset: each for each in advise(env, table).assets}
    age, life = solve(env).summary()["replace_at"], stats.weibull_min(3, scale=40)
    assert advice.keys() == {"young", "old"}
    assert (advice["young"].action, advice["young"].due_in) == (0, (age - 5) / 0.5)
    assert (advice["old"].action, advice["old"].due_in) == (2, 0)
    expected = life.isf(life.sf(33) * np.array([0.95, 0.5, 0.05])) - 33
    assert advice["old"].remaining_life == pytest.approx(expected, rel=1e-4)


def test_a_worn_out_asset_is_told_so_and_blocks_no_other():
    log = {"asset": list("aabb"), "time": [0, 9, 0, 9], "wear": [0, 13, 0, 7]}
    worn_out, other = advise(gym.make(ID, **WEAR, **COSTS), log).assets
    assert (worn_out.past_limit, worn_out.action, other.past_limit) == (True, 2, False)
    chances = stats.gamma(0.5 * np.array(other.remaining_life)).sf(12 - 7)
    assert chances == pytest.approx([0.05, 0.5, 0.95], abs=1e-4)


def test_a_log_of_an_episode_gives_that_episodes_belief():
    env, log = gym.make(ID), {"time": [0], "state": [4], "event": [""]}
    names, generator = env.unwrapped.problem.action_names, np.random.default_rng(1)
    env.reset(seed=1)
    for time, action in enumerate(generator.choice([0, 0, 0, 1, 4], 30)):
        belief = env.step(action)[0]
        if action == 4:
            log = {key: [*log[key], x] for key, x in zip(log, (time, "", names[4]), strict=True)}
        if action == 1:
            row = time + 1, belief[:5].argmax(), ""
            log = {key: [*log[key], cell] for key, cell in zip(log, row, strict=True)}
    (asset,) = advise(env, log, as_of=30).assets
    assert asset.belief["levels"] == pytest.approx(belief[:5], abs=1e-6)


def test_a_doubtful_row_of_a_log_is_pointed_out():
    env = gym.make(ID, **WEAR, **COSTS)
    log = {"asset": list("aabbcc"), "time": [0, 9] * 3, "wear": [9.5, 0.95, 0, -3, "", ""]}
    notes = " ".join(advise(env, log).notes)
    assert "of 1 asset is better than the one before" in notes
    assert "Took the wear in 1 row as 0" in notes
    assert "No row is left of 1 asset: 'c'" in notes
    with pytest.raises(InputError, match="did you mean 'overhaul'"):
        advise(ID, {"time": [0, 3], "state": [4, 2], "event": ["", "ovrhaul"]})


def test_an_asset_that_stays_past_its_limit_is_one_failure_and_no_survivor():
    log = {"asset": list("aaab"), "time": [0, 1, 2, 0], "wear": [0, 13, 14, 1]}
    read = advise(gym.make(ID, **WEAR, **COSTS), log).read
    assert read[1].startswith("Failures: 1,")
    assert read[2].startswith("Survivors: 1 asset ")


def test_a_fit_knows_the_users_own_treatments_as_work():
    records = simulated_records.states(0, assets=60)
    work = {"treatments": [{"name": "reseal", "cost": 1, "to": [0, 2, 3, 4, 4]}]}

    def rates(word):
        events = np.where(np.arange(600) % 7 == 3, word, "")
        return fit("states", records | {"event": events}, None, work, problem="Asset").params[
            "rates"
        ]

    assert rates("Resealed") == rates("repair") != rates("")


def test_a_treatments_name_stays_text(cli):
    name = "=1+1<b>"
    treatment = f'{{name: "{name}", cost: 1, to: [4,4,4,4,4]}}'
    Path("log.csv").write_text("time,state\n0,4\n3,1\n")
    assert cli("solve Asset --report a.html --set", f"treatments=[{treatment}]").status == 0
    assert name not in Path("a.html").read_text()
    assert html.escape(name) in Path("a.html").read_text()
    assert cli("advise Asset log.csv --out a.csv --set", f"treatments=[{treatment}]").status == 0
    assert ",=" not in Path("a.csv").read_text()


@pytest.mark.long
def test_sensors_give_their_chain_and_a_policy_that_beats_a_fixed_age():
    records = simulated_records.sensors(0, assets=60)
    result = fit("monitoring", records, None, COSTS, problem="Asset", last_row="failed")
    rates = np.diag(result.params["rates"], -1)
    assert rates == pytest.approx([0.1] * 4, rel=0.3)
    rules = backtest("monitoring", records, None, COSTS, folds=2, last_row="failed", levels=4).rules
    assert rules["policy"]["cost_rate"] < 0.8 * rules["age"]["cost_rate"]


def test_sensors_give_a_health_index_by_which_a_log_is_read():
    records = simulated_records.sensors(1, assets=30)
    result = fit(
        "monitoring",
        records,
        None,
        COSTS | {"discount": 0.9},
        problem="Asset",
        last_row="failed",
        levels=4,
    )
    log = {
        "asset": list("aabb"),
        "time": [1, 20] * 2,
        "reading_1": [0, 0, 0, 7],
        "reading_2": [0, 0, 0, -3],
    }
    healthy, worn = advise(made(result), log, fit=result).assets
    assert (healthy.belief["level"], healthy.action) == (4, 0)
    assert (worn.belief["level"], worn.action) == (1, 2)


def test_records_that_end_early_do_not_flatter_a_rule():
    env = gym.make(ID, **LIFE, **COSTS, period=0.1)
    rules = backtest("lives", simulated_records.lives(1, 4000, **LIFE), None, COSTS).rules
    for name, agent in (("policy", "optimal"), ("run-to-failure", "run-to-failure")):
        true_cost = -make_agent(agent, env).computed_value()
        assert rules[name]["cost_rate"] == pytest.approx(true_cost, rel=0.04)
        assert rules[name]["interval"][0] < true_cost < rules[name]["interval"][1]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["lives", "wear"])
def test_a_backtests_intervals_cover_the_true_costs(kind):
    law, period = (LIFE, 0.5) if kind == "lives" else (WEAR, 2)
    env, covered = gym.make(ID, **law, **COSTS, period=period), []
    given = COSTS | {"period": period} | ({} if kind == "lives" else {"failure_level": 12})
    for seed in range(60):
        if kind == "lives":
            records = simulated_records.lives(seed, **LIFE)
        else:
            records = simulated_records.wear_to_failure(seed, **WEAR)
        rules = backtest(kind, records, None, given, folds=3).rules
        true_costs = {
            "policy": -solve(env).value,
            "run-to-failure": -make_agent("run-to-failure", env).computed_value(),
            "age": np.mean(
                [
                    -make_agent("age", env, age=age).computed_value()
                    for age in rules["age"]["settings"]
                ]
            ),
        }
        covered += [
            rules[name]["interval"][0] <= cost <= rules[name]["interval"][1]
            for name, cost in true_costs.items()
        ]
    assert 0.9 <= np.mean(covered) <= 0.995


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (COSTS | {"treatments": [{"name": "a", "cost": 1, "to": [1]}]}, "treatments: records"),
        ({"replacement_cost": 1}, "failure_cost: missing"),
    ],
)
def test_a_backtest_refuses_what_histories_cannot_show(params, message):
    with pytest.raises(InputError, match=message):
        backtest("lives", simulated_records.lives(0), None, params)


def test_few_records_give_a_wide_range_a_regret_and_a_warning(cli, monkeypatch):
    monkeypatch.setattr("maintenv.evaluation.decisions.uncertainty._DRAWS", 16)
    records = simulated_records.lives(3, 400, **LIFE)
    ages = np.minimum(records["time"], 14)
    is_kept = records["entry"] == 0
    young = {"time": ages[is_kept], "failed": (records["failed"] & (ages < 14))[is_kept]}
    simulated_records.save(young, Path("young.csv"))
    cli(f"fit lives young.csv --for Asset {SET_COSTS} --set period=1 --out asset.toml")
    answer = cli("solve Asset --config asset.toml --uncertainty --report a.html --json").json()
    low, high = answer["uncertainty"]["replace_at"]
    assert low < 18 < (high or np.inf)
    assert answer["uncertainty"]["value"][0] < answer["value"] < answer["uncertainty"]["value"][1]
    assert answer["regret"] > 0
    assert "beyond the oldest record" in answer["notes"][0]
    page = Path("a.html").read_text()
    assert page.count("<img") == 2
    assert "How sure it is" in page
    edited = cli("solve Asset --config asset.toml --uncertainty --set life_shape=2")
    assert "with its fitted values as they were" in edited.err
