"""A model's path as the env of each command."""

import csv
import shlex

import pytest
from pomdp_problem.reference import PUMP

from maintenv.agents import load, solve
from maintenv.evaluation import evaluate

QUICK = "--algo dqn --option n_envs=8 --steps"


@pytest.fixture
def pump(tmp_path):
    """A model that is solved at once."""
    path = tmp_path / "pump.pomdp"
    path.write_text(PUMP.replace("discount: 0.9", "discount: 0.5"))
    return path


def test_solve_list_and_export_take_a_path(cli, pump):
    value = solve(pump).value
    printed = cli("solve pump.pomdp").out
    assert "pump.pomdp, method sarsop" in printed
    assert "good 80%, worn 20%" in printed
    assert "good worn" not in cli("list pump.pomdp --template").out
    assert cli("export pump.pomdp a:b.POMDP").status == 0
    assert cli("solve a:b.POMDP --json").json()["value"] == value
    assert "own file" in cli("export pump.pomdp ./pump.pomdp").err
    assert "not the env's own" in cli("solve pump.pomdp --set file=a.pomdp").err
    assert "no such file" in cli("solve absent.pomdp").err


def test_an_export_keeps_the_horizon(cli, pump):
    varied = cli("solve pump.pomdp --set discount=1 --vary horizon=1,4 --json").json()["results"]
    assert varied[0]["value"] == pytest.approx(-2)
    cli("export pump.pomdp four.pomdp --set discount=1 --set horizon=4")
    assert cli("solve four.pomdp --json").json()["value"] == varied[1]["value"]


def test_a_config_finds_the_file_beside_it_and_a_fault_names_the_right_file(cli, pump, tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / "short.toml").write_text("horizon = 2")
    (tmp_path / "plant" / "a.toml").write_text('file = "moved.pomdp"')
    value = solve(pump).value
    pump.rename(tmp_path / "plant" / "moved.pomdp")
    assert cli("solve POMDP --config plant/a.toml --json").json()["value"] == value
    pump.write_text("states: 0")
    fault = cli("solve pump.pomdp --config plant/short.toml").err
    assert ("pump.pomdp, line 1" in fault, "short.toml" in fault) == (True, False)


def test_a_run_keeps_its_model(cli, pump, tmp_path):
    record = cli(f"train pump.pomdp {QUICK} 300 --set discount=0.95 --set horizon=3 --json").json()
    run = "runs/pump-dqn-0"
    assert "--set discount=0.95" in record["command"]
    again = cli("", *shlex.split(record["command"])[1:], "--json").json()
    assert again["params"] == record["params"]
    scored = cli(f"evaluate pump.pomdp --agent {run} --config", _config(tmp_path), "--json").json()

    pump.write_text(PUMP.replace("30", "31"))
    refused = cli(f"train pump.pomdp --resume --out {run} --config", _config(tmp_path))
    assert "'pump.pomdp' has changed" in refused.err
    pump.unlink()
    assert load(run).predict([0.8, 0.2, 0, 1])[0] in range(3)
    assert cli(f"evaluate {run} --agent {run} --json").json() == scored
    assert cli(f"train {run} --resume --out {run}").status == 0
    assert cli(f"export {run} pump.pomdp").status == 0
    assert evaluate(run, "pump.pomdp").value == scored["value"]


def _config(folder):
    (folder / "three.toml").write_text("discount = 0.95\nhorizon = 3")
    return "three.toml"


def test_the_report_keeps_names_as_text(cli, pump, tmp_path):
    pump.write_text(pump.read_text().replace("inspect", "<script>").replace("worn", "<img>"))
    agents = cli("compare pump.pomdp --episodes 20 --report a.html --json").json()["agents"]
    assert {"optimal", "qmdp", "random"} <= {agent["agent"] for agent in agents}
    report = (tmp_path / "a.html").read_text()
    assert "&lt;script&gt;" in report
    assert "<script>" not in report
    assert "<img>" not in report


def test_a_sweep_tells_its_files_apart(cli, pump, tmp_path):
    (tmp_path / "dear.pomdp").write_text(pump.read_text().replace("50", "500"))
    (tmp_path / "plan.toml").write_text(
        'envs = ["pump.pomdp", "dear.pomdp"]\nalgos = ["dqn"]\nseeds = [0]\nsteps = 200\n'
        "episodes = 10\nparams.horizon = 2\nsettings.n_envs = 8"
    )
    assert cli("sweep plan.toml --out out --jobs 1 --json").json()["failures"] == {}
    rows = list(csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines()))
    assert [(row["run"], row["env"]) for row in rows] == [
        ("pump-dqn-0", "pump.pomdp"),
        ("dear-dqn-0", "dear.pomdp"),
    ]
    assert float(rows[1]["optimum"]) < float(rows[0]["optimum"])
