"""What version 0.1.0 exported, and the entry points in the specs that users stored with it.

The speed measurements are left out: they are a developer's tool, and are not installed.
"""

import importlib
import json
import pkgutil
from pathlib import Path

import gymnasium as gym
import pytest

import maintenv

RELEASED = json.loads((Path(__file__).parent / "data" / "names-0.1.0.json").read_text())


@pytest.mark.parametrize("package", RELEASED["exports"])
def test_a_package_still_has_the_names_that_it_exported(package):
    module = importlib.import_module(package)
    assert [name for name in RELEASED["exports"][package] if not hasattr(module, name)] == []


@pytest.mark.parametrize("env_id", RELEASED["entry_points"])
def test_a_stored_entry_point_gives_the_class_of_todays_id(env_id):
    assert env_id in maintenv.env_ids()
    spec = gym.spec(env_id)
    today = map(pkgutil.resolve_name, (spec.entry_point, spec.vector_entry_point))
    assert list(map(pkgutil.resolve_name, RELEASED["entry_points"][env_id])) == list(today)
