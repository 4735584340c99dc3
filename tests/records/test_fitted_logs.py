"""Awkward readings of wear, and advice on the very table that was fitted."""

from datetime import date, timedelta

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import simulated_records as simulated

from maintenv import InputError
from maintenv.agents import advise
from maintenv.records import fit


def paths(assets=30, readings=20):
    """Wear that grows by 0.1 in a unit of time."""
    rises = np.random.default_rng(0).gamma(2.0, 0.05, (assets, readings))
    return pd.DataFrame(
        {
            "asset": np.repeat(range(assets), readings),
            "time": np.tile(range(readings), assets),
            "wear": (rises.cumsum(axis=1) - rises[:, :1]).ravel(),
        }
    )


def test_a_thickness_that_falls_gives_the_fit_and_the_advice_of_its_loss():
    rising = paths()
    falling = rising.assign(wear=12.7 - rising.wear)
    result = fit("wear", falling)
    assert result.params == pytest.approx(fit("wear", rising).params, rel=1e-6)
    advice = advise("MachiningCenter", falling[falling.time < 5], fit=result)
    expected = rising.wear[rising.time == 4].tolist()
    assert [each.belief["wear"] for each in advice.assets] == pytest.approx(expected)


@pytest.mark.parametrize("step", [0.1, 0.25])
def test_a_coarse_gauge_keeps_the_speed_of_wear(step):
    records = paths()
    params = fit("wear", records.assign(wear=np.round(records.wear / step) * step)).params
    assert params["wear_shape"] / params["wear_rate"] == pytest.approx(0.1, rel=0.08)
    assert params["wear_shape"] == pytest.approx(2, rel=0.35)


def test_a_step_across_a_logged_overhaul_is_left_out():
    records = paths(readings=4)
    spoilt = records.assign(
        wear=np.where(records.time == 3, records.wear + 5, records.wear),
        event=np.where(records.time == 2, "overhaul", ""),
    )
    assert fit("wear", spoilt).params == pytest.approx(
        fit("wear", records[records.time < 3]).params
    )


def test_rows_of_totals_under_a_wide_table_are_no_assets():
    wide = paths(6, 5).pivot(index="asset", columns="time", values="wear")
    summed = pd.concat([wide, wide.agg(["sum", "mean"]).set_axis(["Fleet total", "Avg"])])
    expected = fit("wear", wide).params
    assert fit("wear", summed.rename_axis("asset")).params == pytest.approx(expected)


def test_a_log_is_read_with_the_unit_the_headings_and_the_order_of_dates_of_its_fit(cli):
    def dated(records, name):
        days = [date(2024, 1, 1) + timedelta(weeks=int(week)) for week in records.time]
        table = records.assign(time=[f"{day:%d/%m/%Y}" for day in days])
        table.rename(columns={"time": "Read on", "wear": "VB"}).to_csv(name, index=False)

    records = paths()
    dated(records, "all.csv")
    dated(records[records.time < 2], "now.csv")  # 01/01 and 08/01 leave the order open
    flags = "--column wear=VB --option time_unit=week --out c.toml --column"
    assert cli(f"fit wear all.csv {flags}", "time=Read on").status == 0
    advice = cli("advise MachiningCenter now.csv --config c.toml --json").json()
    assert "from 2024-01-01 to 2024-01-08, counted in weeks" in advice["read"][-1]
    assert any("still the paper's, and not yours" in note for note in advice["notes"])
    other = cli("advise MachiningCenter now.csv --config c.toml --option time_unit=day")
    assert "were fitted in weeks" in other.err


def test_a_dated_log_needs_the_unit_of_a_fit_to_plain_numbers():
    log = {"time": ["2024-01-01", "2024-01-20"], "wear": [0, 0.2]}
    with pytest.raises(InputError, match="--option time_unit"):
        advise("MachiningCenter", log, fit=fit("wear", paths()))


def test_a_table_of_states_is_advised_on_as_single_panels():
    records = simulated.states(0, assets=30, rates=[[0, 0, 0], [0.03, 0, 0], [0.01, 0.02, 0]])
    result = fit("states", records)
    advice = advise(
        gym.make("maintenv/PVString-v0", **result.params, panels=1), records, fit=result
    )
    last = pd.DataFrame(records).groupby("asset").state.last().tolist()
    assert [np.argmax(each.belief["levels"]) for each in advice.assets] == last
