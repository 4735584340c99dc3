import importlib.util
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = {
    "maintenv": "maintenv",
    "agents": "maintenv/agents",
    "evaluation": "maintenv/evaluation",
    "training": "maintenv/training",
}


@pytest.mark.parametrize("name", ["tests", "scripts", "maintenv", "docs", "examples"])
def test_the_other_folders_of_a_checkout_are_not_subpackages(name):
    assert importlib.util.find_spec(f"maintenv.{name}") is None


def test_a_wheel_holds_every_module_and_data_file_and_imports_by_itself(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    expected = set()
    for folder, place in FOLDERS.items():
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__py*", ".*")
        )
        files = [file for file in (source / folder).rglob("*.*") if file.suffix != ".pyi"]
        expected |= {f"{place}/{file.relative_to(source / folder).as_posix()}" for file in files}
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)

    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(installed)

    find = "import importlib.util as u; print(u.find_spec('maintenv.agents').origin)"
    origin = subprocess.check_output([sys.executable, "-c", find], cwd=installed, text=True)
    assert Path(origin.strip()).samefile(installed / "maintenv/agents/__init__.py")
