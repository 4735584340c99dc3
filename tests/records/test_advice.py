import copy
import csv

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from records import episode_logs as logs

from maintenv import InputError
from maintenv.agents import advise, default_planner

MISREAD = [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]
SHORT = {"panels": 2, "rates": [[0, 0, 0], [0.04, 0, 0], [0.01, 0.03, 0]], "discount": 0.97}
PATCHY = {"repair_outcome": [[0, 0.4, 0.6], [0, 0.2, 0.8], [0, 0, 1]]}
CASES = {
    "site": ("SignalSite", {}, logs.Site),
    "quick site": ("SignalSite", {"wear_probability": 0.6, "failure_level": 2}, logs.Site),
    "machine": ("MachiningCenterHard", {}, logs.Machine),
    "string": ("PVStringHard", {}, logs.String),
    "misread string": ("PVString", {**SHORT, **PATCHY, "inspection_error": MISREAD}, logs.String),
    "uninspected": ("PVString", {**SHORT, "uninspected_maintenance": True}, logs.String),
    "long string": ("PVStringLong", {"panels": 7}, logs.LongString),
    "two-unit": ("TwoUnitHard", {}, logs.TwoUnit),
    "mission": ("MissionInspectionHard", {}, logs.Mission),
    "fixed mission": ("MissionInspection", {"budget": 300}, logs.Mission),
    "tiger": ("POMDP", {"horizon": 30}, logs.Pomdp),
    "system": ("KOutOfN", {}, logs.System),
}


def moments(env, writer_type, seed):
    """Each step's belief, and the log up to it. The planner plays, with random slips."""
    twin = gym.make(env.spec, observation=getattr(writer_type, "twin_mode", "belief")).unwrapped
    planner, generator = default_planner(env), np.random.default_rng(seed)
    belief, info = env.reset(seed=seed)
    writer = writer_type(twin, twin.reset(seed=seed)[0])
    for _ in range(60):
        yield belief, copy.deepcopy(writer.rows)
        action = int(planner.predict(belief)[0])
        if generator.random() < 0.3:
            action = int(generator.choice([0, *np.flatnonzero(info["action_mask"])]))
        belief, _, terminated, _, info = env.step(action)
        if terminated:
            return
        writer.add(action, twin.step(action)[0], info)


@pytest.mark.parametrize("case", CASES)
def test_a_log_gives_the_envs_belief_and_the_planners_action_at_every_step(case):
    name, params, writer_type = CASES[case]
    env = gym.make(f"maintenv/{name}-v0", **params)
    played = [moment for seed in range(4) for moment in moments(env, writer_type, seed)]
    beliefs = np.array([belief for belief, _ in played])
    rows = [{"asset": asset, **row} for asset, (_, log) in enumerate(played) for row in log]
    advice = advise(env, pd.DataFrame(rows).sample(frac=1, random_state=0))

    np.testing.assert_allclose(advice.observations, beliefs, atol=2e-5)
    planner = default_planner(env)
    allowed, expected = planner.problem.masks(beliefs), planner.predict(beliefs)[0]
    assert [each.action for each in advice.assets] == expected.tolist()
    assert len(set(expected)) > 1
    values = planner.q_values(beliefs)
    losses = np.array([each.losses for each in advice.assets], float)
    best = values[np.arange(len(values)), expected, None]
    expected_losses = np.where(allowed, np.maximum(best - values, 0), np.nan)
    np.testing.assert_allclose(losses, expected_losses, atol=1e-4 * abs(planner.value))


def test_a_fleets_log_says_who_gets_the_crews():
    env = gym.make("maintenv/SiteFleet-v0", sites=12, crews=1)
    planner, (belief, _) = default_planner(env), env.reset(seed=0)
    rows, kept_waiting = [], 0
    for period in range(50):
        blocks = belief.reshape(12, -1)
        rows += [
            {"asset": f"S{site}", "time": period, "signal": logs.SIGNALS[block[:3].argmax()]}
            for site, block in enumerate(blocks)
        ]
        advice = advise(env, pd.DataFrame(rows, columns=[*rows[-1], "spares"]))
        actions = planner.predict(belief)[0]
        np.testing.assert_array_equal(advice.observations[0], belief)
        assert [each.action for each in advice.assets] == actions.tolist()
        assert all(each.losses[each.action] == min(each.losses) == 0 for each in advice.assets)
        assert all(f"to S{site}." in " ".join(advice.notes) for site in np.flatnonzero(actions))
        kept_waiting += any("no crew is left" in each.advice for each in advice.assets)
        belief, _, _, _, info = env.step(actions * (period > 20))
        for row, spares in zip(rows[-12:], actions * info["served"], strict=True):
            row["spares"] = spares or None
    assert kept_waiting


def site_log(*signals, asset="A"):
    return {
        "asset": [asset] * len(signals),
        "time": range(len(signals)),
        "signal": signals,
        "spares": [None] * len(signals),
    }


def test_a_site_is_told_when_its_visit_is_due():
    due_at = default_planner("SignalSite").summary()["visit_at"]
    for waited in (1, 4, due_at):
        (advice,) = advise("SignalSite", site_log("green", *["yellow"] * waited)).assets
        assert (advice.belief["counter"], advice.due_in) == (waited, due_at - waited)
        assert (advice.action > 0) == (waited == due_at)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "SignalSite",
            "asset,time,signal,spares\nB,0,green,\nB,1,red,\n",
            r"'B', line 3.*too soon",
        ),
        ("SignalSite", "time,signal,spares\n0,yellow,\n1,yellow,\n", "when this site left green"),
        (
            "PVString",
            "asset,time,output,panel_1,panel_2,panel_3,maintained\nB,0,4,,,,\nB,7,3,4,4,4,\n",
            r"'B', line 3.*rule out",
        ),
        ("PVString", "time,output,panel_1,maintained\n0,4,,\n", "3 panels"),
        (
            "KOutOfN",
            "time,component_1,component_2,component_3,component_4,replaced\n0,,,,,4\n1,,,,2,\n2,,,,0,\n3,,,,7,\n",
            "line 5.*level from 0 to 2",
        ),
        ("MachiningCenter", "time,wear\n0,0\n30,11\n", "line 3.*failure_level"),
    ],
)
def test_an_impossible_log_is_refused_with_its_place(name, text, message, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        advise(name, tmp_path / "log.csv")


def test_the_command_keeps_names_as_text_and_never_overwrites(cli, tmp_path):
    name = "=[red]A1\x1b[2J"
    pd.DataFrame(site_log("green", "yellow", asset=name)).to_csv(tmp_path / "log.csv", index=False)
    done = cli("advise SignalSite log.csv --out today.csv")
    assert "=[red]A1" in done.out
    assert "\x1b" not in done.out
    with (tmp_path / "today.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["asset"].startswith("'=[red]A1")
    assert "never overwritten" in cli("advise SignalSite log.csv --out today.csv").err
    (asset,) = cli("advise SignalSite log.csv --json").json()["assets"]
    assert (asset["asset"], asset["action"], asset["losses"][0]) == (name, 0, 0)
