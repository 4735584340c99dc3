"""The papers' plots: the numbers behind them, and the command that draws them."""

import json

import numpy as np
import pytest
from support.properties import random_walk

from maintenv.agents import default_planner
from maintenv.core import new_figure
from maintenv.envs.pv_string import INSPECT, RUN, PVStringEnv
from maintenv.evaluation.papers.drawings import machining_center, pv_string


def test_the_gain_from_inspecting_is_the_planners_where_the_env_can_show_the_belief():
    envs, beliefs, masks = random_walk("maintenv/PVString-v0", {}, lanes=4, steps=20)
    beliefs, planner = beliefs[masks[:, INSPECT] > 0], default_planner(envs)
    values, (joint, _) = planner.q_values(beliefs), planner.problem.decode(beliefs)
    gains = pv_string.gain_from_inspecting(planner.problem, planner, joint)
    assert gains.min() < 0 < gains.max()
    np.testing.assert_allclose(gains, values[:, INSPECT] - values[:, RUN], atol=0.05)


def test_the_optimal_maintenance_of_a_panel_ignores_the_others():
    planner = default_planner(PVStringEnv())
    dynamics = planner.problem.dynamics
    actions = planner.predict(planner.problem.encode(np.eye(dynamics.states), True))[0]
    np.testing.assert_array_equal(dynamics.maintained[actions], dynamics.state_levels < 4)


def test_the_shares_of_levels_follow_the_threshold_rule():
    running, inspecting, maintaining = pv_string.level_counts("ticbm").values()
    assert (running > 0).tolist() == [False, False, False, True, True]
    assert inspecting.all()
    assert maintaining[4] == 0
    # Each panel that an inspection finds worn is maintained, so the counts differ only by chance.
    assert (np.abs(maintaining - inspecting) < 4 * np.sqrt(inspecting))[:4].all()


def test_the_machining_trends_add_up_to_the_computed_profits():
    with new_figure() as figure:
        machining_center.trends(figure)
    profits = {line.get_label(): line.get_ydata().sum() for line in figure.axes[0].lines}
    computed = {"cbm-delay": 5420, "cbm": 5263, "tbm": 5153, "age": 4894, "fbm": 4776}
    assert profits == pytest.approx(computed, abs=60)


@pytest.mark.parametrize(
    ("env", "stem", "numbers"),
    [("PVString", "pv-string", (4, 7, 8, 9)), ("MachiningCenterHard", "machining-center", (7, 8))],
)
def test_reproduce_draws_on_request(cli, monkeypatch, tmp_path, env, stem, numbers):
    monkeypatch.setattr(f"maintenv.evaluation.papers.{stem.replace('-', '_')}.tables", list)
    monkeypatch.setattr(pv_string, "_SIDE_STEPS", 2)
    monkeypatch.chdir(tmp_path)
    assert json.loads(cli(f"reproduce {env} --json").out)["plots"] == []
    plots = json.loads(cli(f"reproduce {env} --figures new/plots --json").out)["plots"]
    written = sorted(tmp_path.glob("new/plots/*"))
    assert [path.name for path in written] == [f"{stem}-fig-{number}.png" for number in numbers]
    assert [tmp_path / plot for plot in plots] == written
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in written)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reproduce SignalSite --figures plots", "no plots of a paper are held for SignalSite"),
        ("reproduce --figures notes", "notes is not a folder"),
    ],
)
def test_what_cannot_be_drawn_is_refused(cli, monkeypatch, tmp_path, line, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    ending = cli(line)
    assert ending.status == 2
    assert cause in " ".join(ending.err.split())
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]
