"""The sweep's cache."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from maintenv.envs.mission_inspection import MissionInspectionParams, Study, store, study


@pytest.fixture
def sweeps(monkeypatch, tmp_path):
    """A list that grows with every sweep really made, in an empty cache folder."""
    made, measure_all = [], study.measure_all
    monkeypatch.setenv("MAINTENV_CACHE", str(tmp_path))
    monkeypatch.setattr(study, "_QUICK_STEPS", 0)
    monkeypatch.setattr(study, "measure_all", lambda *given: made.append(1) or measure_all(*given))
    return made


def swept(**params):
    return Study(MissionInspectionParams.parse({"budget": 200} | params)).all_metrics


def test_a_sweep_is_made_once_for_each_set_of_parameters(sweeps, monkeypatch):
    first = swept()
    np.testing.assert_array_equal(swept(adaptive=True), first)
    assert len(sweeps) == 1
    assert (swept(elapsed=0.31) != first).any()
    assert (swept(target=0.8) != first).any()
    monkeypatch.setattr(store, "FORMAT_VERSION", store.FORMAT_VERSION + 1)
    swept()
    assert len(sweeps) == 4


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-8], lambda old: old[:-8] + bytes(8)]
)
def test_a_damaged_file_is_rebuilt(sweeps, tmp_path, damage):
    first = swept()
    (path,) = tmp_path.rglob("*.sweep")
    content = path.read_bytes()
    path.write_bytes(damage(content))
    np.testing.assert_array_equal(swept(), first)
    assert (len(sweeps), path.read_bytes()) == (2, content)


def test_a_folder_that_cannot_be_made_only_costs_time(sweeps, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MAINTENV_CACHE", str(tmp_path / "file" / "cache"))
    np.testing.assert_array_equal(swept(), swept())
    assert len(sweeps) == 2


def test_the_folder_may_be_deleted_just_after_a_write(sweeps, monkeypatch):
    first = swept()
    monkeypatch.setattr(store, "FORMAT_VERSION", store.FORMAT_VERSION + 1)
    monkeypatch.setattr(store, "write_atomically", lambda path, _: shutil.rmtree(path.parent))
    np.testing.assert_array_equal(swept(), first)


def test_workers_that_start_together_share_one_sweep(monkeypatch, tmp_path):
    monkeypatch.setenv("MAINTENV_CACHE", str(tmp_path))
    made, together, lock = [], threading.Barrier(2, timeout=60), store._one_at_a_time

    def lock_once_both_have_missed(path):
        together.wait()
        return lock(path)

    def work(_):
        return store.remembered([b"same"], (2, 2), lambda: made.append(1) or np.eye(2))

    monkeypatch.setattr(store, "_one_at_a_time", lock_once_both_have_missed)
    with ThreadPoolExecutor(2) as workers:
        np.testing.assert_array_equal(list(workers.map(work, range(2))), [np.eye(2)] * 2)
    assert len(made) == 1


def test_the_folder_stays_within_its_limit(sweeps, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_CACHE_BYTES", 2.5 * swept().nbytes)
    for elapsed in (0.1, 0.2, 0.4):
        swept(elapsed=elapsed)
    assert len(list(tmp_path.rglob("*.sweep"))) == 2
