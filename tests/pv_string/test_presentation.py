import io

import gymnasium as gym
import pytest

from maintenv.agents import solve
from maintenv.core import new_figure

ID = "maintenv/PVString-v0"


def test_the_default_policy_prints_as_its_threshold_rule():
    planner = solve(ID)
    timing, levels = planner.tables()
    assert [row[1:] for row in timing.rows] == [
        (reading, "any", "inspect" if reading <= 2 else "run") for reading in (4, 3, 2, 1, 0)
    ]
    assert [row[1:] for row in levels.rows] == [("0, 1, 2, 3", "4", "")] * 3
    assert planner.summary()["intervene_at"] == 2
    assert planner.summary()["days_to_intervention"] == pytest.approx(37.4, abs=0.2)


def test_the_hard_policy_shows_where_history_and_other_panels_matter():
    timing, levels, dependent = solve("maintenv/PVStringHard-v0").tables()
    assert {row[:2] for row in timing.rows if " or " in row[3]} == {("3, 4, 4", 2)}
    assert levels.rows[0] == (1, "0, 1", "2, 3, 4", "")
    assert all(row[0].endswith("3") for row in dependent.rows)


@pytest.mark.parametrize("params", [{"uninspected_maintenance": True}, {"panels": 1, "revenue": 0}])
def test_the_plot_has_units_on_its_axes(params):
    with new_figure() as figure:
        solve(gym.make(ID, **params)).plot(figure)
        figure.savefig(io.BytesIO())
    assert len(figure.axes) == 2  # every run starts from all-new
    assert all("(" in axes.get_xlabel() and "(" in axes.get_ylabel() for axes in figure.axes)
