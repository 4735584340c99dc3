"""The survey's cache."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from maintenv.envs.mission_inspection import MissionInspectionParams, Study, study
from maintenv.envs.mission_inspection.metric import store


@pytest.fixture
def surveys(monkeypatch, tmp_path):
    """A list that grows with every survey really made, in an empty cache folder."""
    made, measure_all = [], study.measure_all
    monkeypatch.setenv("MAINTENV_CACHE", str(tmp_path))
    monkeypatch.setattr(study, "_QUICK_STEPS", 0)
    monkeypatch.setattr(study, "measure_all", lambda *given: made.append(1) or measure_all(*given))
    return made


def surveyed(**params):
    return Study(MissionInspectionParams.parse({"budget": 200} | params)).all_metrics


def test_a_survey_is_made_once_for_each_set_of_parameters(surveys, monkeypatch):
    first = surveyed()
    np.testing.assert_array_equal(surveyed(adaptive=True), first)
    assert len(surveys) == 1
    assert (surveyed(elapsed=0.31) != first).any()
    assert (surveyed(target=0.8) != first).any()
    monkeypatch.setattr(store, "FORMAT_VERSION", store.FORMAT_VERSION + 1)
    surveyed()
    assert len(surveys) == 4


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-8], lambda old: old[:-8] + bytes(8)]
)
def test_a_damaged_file_is_rebuilt(surveys, tmp_path, damage):
    first = surveyed()
    (path,) = tmp_path.rglob("*.sweep")
    content = path.read_bytes()
    path.write_bytes(damage(content))
    np.testing.assert_array_equal(surveyed(), first)
    assert (len(surveys), path.read_bytes()) == (2, content)


def test_a_file_of_the_first_release_is_read(surveys, tmp_path):
    stored = Path(__file__).parents[1] / "data" / "mission-cache-1"
    shutil.copytree(stored, tmp_path / "mission-inspection")
    assert surveyed(system="three-component", budget=6).max() == pytest.approx(0.944934, abs=5e-7)
    assert not surveys


def test_the_start_is_part_of_the_key(surveys):
    system = MissionInspectionParams.parse({}).description.as_json()
    given = {"system": system, "elapsed": 0.3, "scenarios": [[0.05, 2]]}
    new = surveyed(**given)
    system["components"][0]["initial"] = [0.2, 0.3, 0.5]
    assert (surveyed(**given) != new).any()
    assert len(surveys) == 2


def test_a_folder_that_cannot_be_made_only_costs_time(surveys, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MAINTENV_CACHE", str(tmp_path / "file" / "cache"))
    np.testing.assert_array_equal(surveyed(), surveyed())
    assert len(surveys) == 2


def test_the_folder_may_be_deleted_just_after_a_write(surveys, monkeypatch):
    first = surveyed()
    monkeypatch.setattr(store, "FORMAT_VERSION", store.FORMAT_VERSION + 1)
    monkeypatch.setattr(store, "write_atomically", lambda path, _: shutil.rmtree(path.parent))
    np.testing.assert_array_equal(surveyed(), first)


def test_workers_that_start_together_share_one_survey(monkeypatch, tmp_path):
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


def test_the_folder_stays_within_its_limit(surveys, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_CACHE_BYTES", 2.5 * surveyed().nbytes)
    for elapsed in (0.1, 0.2, 0.4):
        surveyed(elapsed=elapsed)
    assert len(list(tmp_path.rglob("*.sweep"))) == 2
