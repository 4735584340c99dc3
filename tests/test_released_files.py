"""What release 0.2.0 stored still opens whole. It wrote the files of data/stored-0.2.0."""

import json
import shutil
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest

from maintenv import InputError
from maintenv.agents import load
from maintenv.config import read_config
from maintenv.evaluation import evaluate
from maintenv.training import Card, benchmark

STORED = Path(__file__).parent / "data" / "stored-0.2.0"
VALUES = json.loads((STORED / "values.json").read_text())


@pytest.mark.parametrize("name", VALUES)
def test_a_run_earns_what_it_earned(name):
    agent = load(STORED / f"run-{name}")
    env = gym.make(agent.run.record.env_id, **agent.run.record.params)
    assert evaluate(agent, env, 20, planner=False).value == pytest.approx(VALUES[name])


def test_a_fitted_config_without_a_fit_table_is_read_and_solved(cli):
    path = STORED / "fitted.toml"
    assert read_config(path) == tomllib.loads(path.read_text("utf-8"))
    assert cli("solve SignalSite --json --config", str(path)).json()["certified"]


def test_a_benchmark_folder_is_resumed_with_its_runs(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    folder = shutil.copytree(STORED / "benchmark", tmp_path / "benchmark")
    stored = Card.read(folder)
    card = benchmark(
        "stored_learner:learn", "scarce", envs="MachiningCenterHard", seeds=2, out=folder
    )
    assert card.reused == 2 and card == stored


def test_a_benchmark_folder_gets_further_seeds_on_the_tracks_that_it_has(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    folder = shutil.copytree(STORED / "benchmark", tmp_path / "benchmark")
    stored = Card.read(folder)
    (folder / "runs" / "scarce-MachiningCenterHard-1.json").unlink()
    arguments = ("stored_learner:learn", "scarce")
    old = benchmark(*arguments, envs="MachiningCenterHard", seeds=2, out=folder)
    assert old.runs[1] == pytest.approx(stored.runs[1])
    assert "Version 1" in (folder / "card.html").read_text()
    assert "(shipped)" not in (folder / "card.html").read_text()
    new = benchmark(*arguments, envs="MachiningCenterHard", seeds=2)
    for first in (old, Card.of("again", stored.runs, [])):
        with pytest.raises(InputError, match="versions 1 and 2"):
            first.probability_of_improvement(new)
