"""Each kind's estimate against a likelihood that is written out plainly, and `fit` as a command."""

import numpy as np
import pandas as pd
import pytest
import simulated_records as simulated
from scipy import linalg, stats

from maintenv import InputError
from maintenv.config import read_config
from maintenv.records import fit

KINDS = ("wear", "states", "lives", "monitoring", "signals")


def assert_is_the_top(result, log_likelihood, point):
    assert log_likelihood(point) == pytest.approx(result.log_likelihood, abs=1e-3)
    for shift in np.vstack([np.eye(len(point)), -np.eye(len(point))]):
        assert log_likelihood(point * (1 + 0.01 * shift)) <= log_likelihood(point) + 1e-6


def steps_of(columns, name):
    """(duration, before, after) of each step within an asset."""
    same = np.diff(columns["asset"]) == 0
    return np.diff(columns["time"])[same], columns[name][:-1][same], columns[name][1:][same]


def test_wear_maximises_the_density_of_the_rises():
    records = simulated.wear(0)
    durations, before, after = steps_of(records, "wear")
    result = fit("wear", records)
    assert_is_the_top(
        result,
        lambda p: stats.gamma.logpdf(after - before, p[0] * durations, scale=1 / p[1]).sum(),
        np.array([result.params["wear_shape"], result.params["wear_rate"]]),
    )


@pytest.mark.parametrize("worst_is_high", [False, True])
def test_rates_maximise_the_chance_of_the_moves_whichever_end_is_worst(worst_is_high):
    records = simulated.states(0, assets=30, rates=[[0, 0, 0], [0.03, 0, 0], [0.01, 0.02, 0]])
    durations, before, after = steps_of(records, "state")
    result = fit("states", records | {"state": 5 - records["state"]} if worst_is_high else records)

    def log_likelihood(free):
        rates = np.zeros((3, 3))
        rates[np.tril_indices(3, -1)] = free
        chances = linalg.expm((rates - np.diag(rates.sum(axis=1))) * durations[:, None, None])
        return np.log(chances[np.arange(len(after)), before, after]).sum()

    assert_is_the_top(
        result, log_likelihood, np.array(result.params["rates"])[np.tril_indices(3, -1)]
    )


@pytest.mark.parametrize(("name", "law"), [("gamma", stats.gamma), ("weibull", stats.weibull_min)])
def test_lives_allow_for_censoring_counts_and_late_entry(name, law):
    records = simulated.lives(0, units=60) | {"count": np.arange(60) % 3 + 1}
    result = fit("lives", records, life_distribution=name)

    def log_likelihood(point):
        life = law(point[0], scale=point[1])
        ends = np.where(
            records["failed"], life.logpdf(records["time"]), life.logsf(records["time"])
        )
        return records["count"] @ (ends - life.logsf(records["entry"]))

    point = np.array([result.params["life_shape"], result.params["life_scale"]])
    assert_is_the_top(result, log_likelihood, point)


@pytest.mark.parametrize(
    ("kind", "size", "truth"),
    [
        ("signals", {"assets": 60}, {"wear_probability": 0.3}),
        ("monitoring", {"assets": 40}, {"warning_rate": 0.08, "worn_failure_rate": 0.3}),
    ],
)
def test_an_envs_own_log_gives_back_its_parameters(kind, size, truth):
    result = fit(kind, getattr(simulated, kind)(0, **size, **truth))
    assert result.fits_well
    for name, value in truth.items():
        low, high = result.intervals[name]
        assert low < value < high < 1.5 * low


def test_wear_that_speeds_up_and_lives_that_never_end_early_get_the_warning():
    records = simulated.wear(0, assets=40)
    assert not fit("wear", records | {"wear": records["wear"] ** 2}).fits_well
    generator = np.random.default_rng(0)
    rows = [
        (asset, time, generator.normal(3 * (time / life) ** 3))
        for asset, life in enumerate(generator.integers(15, 25, 80))
        for time in range(1, life + 1)
    ]
    drifting = pd.DataFrame(rows, columns=["asset", "time", "reading_1"])
    assert "does not fit" in fit("monitoring", drifting, last_row="failed").notes[-1]


@pytest.mark.parametrize(
    ("kind", "records"),
    [
        ("lives", {"time": [3, 5, 8], "failed": [0, 0, 0]}),
        ("wear", {"asset": ["A"], "time": [3], "wear": [0.4]}),
        ("states", {"asset": ["A"] * 3, "time": [0, 1, 2], "state": [2, 2, 2]}),
        ("signals", {"time": [0, 9], "signal": ["green"] * 2, "spares": [None] * 2}),
    ],
)
def test_records_that_identify_nothing_give_no_number(kind, records):
    with pytest.raises(InputError, match="cannot identify"):
        fit(kind, records)


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_writes_a_config_that_solve_takes(kind, cli, tmp_path):
    simulated.save(getattr(simulated, kind)(1), tmp_path / "records.csv")
    fitted = cli(f"fit {kind} records.csv --out plant.toml --plot fit.png --json").json()
    config = read_config(tmp_path / "plant.toml")
    assert {name: config[name] for name in fitted["params"]} == fitted["params"]
    text = (tmp_path / "plant.toml").read_text()
    assert (text.count("FITTED"), "PAPER'S VALUE" in text) == (len(fitted["params"]), True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert cli(f"solve {fitted['env']} --config plant.toml").status == 0
    assert "never overwritten" in cli(f"fit {kind} records.csv --out plant.toml").err
    assert (tmp_path / "plant.toml").read_text() == text
