import csv
import os
import signal
import socket
import threading

import distributed
import numpy as np
import pytest
from support.processes import contents, wait_until

from maintenv import InputError
from maintenv.agents import load
from maintenv.training import sweep
from maintenv.training.experiments import loop, plan

PLAN = {
    "envs": ["SignalSite"],
    "algos": ["ppo", "dqn"],
    "seeds": [0, 1],
    "steps": 4000,
    "episodes": 20,
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    return out, sweep(PLAN, out, jobs=2)


def test_a_sweep_stores_its_runs_and_a_second_call_skips_them(local):
    out, first = local
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert [float(row["gap"]) for row in rows] == [run["gap"] for run in first.runs]
    assert (len(rows), first.skipped, first.failures) == (4, 0, {})
    assert "SignalSite-dqn-" in (out / "report.html").read_text()
    before = contents(out / "SignalSite-ppo-1")
    second = sweep(PLAN, out)
    assert (second.runs, second.skipped) == (first.runs, 4)
    assert contents(out / "SignalSite-ppo-1") == before


def test_another_plan_never_takes_over_a_sweeps_runs(local):
    with pytest.raises(InputError, match=r"another plan.*corrective_cost"):
        sweep(PLAN | {"params": {"Corrective-Cost": 1}}, local[0])


def test_a_short_run_is_never_reported_as_the_full_run(local):
    full = {key: PLAN[key] for key in PLAN if key != "steps"}
    with pytest.raises(InputError, match=r"another plan.*steps"):
        sweep(full, local[0])


def test_a_users_own_summary_is_never_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        sweep(PLAN, tmp_path)
    assert contents(tmp_path) == {"results.csv": b"mine"}


def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_port=0, **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            wait_until(lambda: any(client.processing().values()))
            busy = next(address for address, keys in client.processing().items() if keys)
            os.kill(processes[busy], signal.SIGKILL)
            killed.append(busy)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        remote = sweep(PLAN, tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
    assert killed
    assert not remote.failures
    for theirs, ours in zip(remote.runs, local[1].runs, strict=True):
        assert theirs | {"cpu_seconds": 0} == ours | {"cpu_seconds": 0}
        policies = (load(out / ours["run"]).run.policy for out in (tmp_path, local[0]))
        np.testing.assert_equal(*policies)


def test_one_failed_run_is_reported_and_stops_no_other(tmp_path, monkeypatch):
    carry_out = plan.carry_out

    def fail_seed_0(request, folder, watch):
        return carry_out(request, folder) if request.seed else 1 / 0

    monkeypatch.setattr(plan, "carry_out", fail_seed_0)
    (tmp_path / "SignalSite-ppo-2").mkdir()
    (tmp_path / "SignalSite-ppo-2" / "notes.txt").write_text("mine")
    result = sweep(PLAN | {"algos": ["ppo"], "seeds": [0, 1, 2]}, tmp_path)
    assert [run["seed"] for run in result.runs] == [1]
    assert "ZeroDivisionError" in result.failures["SignalSite-ppo-0"]
    assert "not a run folder" in result.failures["SignalSite-ppo-2"]
    assert contents(tmp_path / "SignalSite-ppo-2") == {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"envs": ["SignalSite", "SignalSight"]}, "the nearest is 'SignalSite'"),
        ({"envs": ["SignalSite", "TwoUnit"], "params": {"components": 2}}, "TwoUnit: unknown"),
        ({"algos": ["ppo", "a2c"]}, "unknown algorithm 'a2c'"),
        ({"seeds": [1, 1]}, "twice"),
        ({"seeds": []}, "seeds"),
        ({"seeds": list(range(6000))}, "limit of 10000 runs"),
        ({"seed": [1]}, "the nearest is 'seeds'"),
        ({"settings": {"n_epochs": 2}}, "unknown setting 'n_epochs'"),
        ({"settings": {"reward_field": "luck"}}, "reward_field"),
        ({"envs": "SignalSite"}, "envs: should be a list"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_plan_fails_before_any_training(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        sweep(PLAN | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:  # holds a port of our own, on which nothing listens
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach.*{address}"):
            sweep(PLAN, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()
