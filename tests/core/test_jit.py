import subprocess
import sys

KERNEL = """
from maintenv.core import compiled
from .constants import FACTOR

@compiled
def scaled(value):
    return FACTOR * value
"""


def test_a_change_elsewhere_in_the_package_is_never_served_from_the_cache(tmp_path):
    package = tmp_path / "mine"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "kernel.py").write_text(KERNEL)
    answers = []
    for factor in (2, 30):
        (package / "constants.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-c", "from mine.kernel import scaled; print(scaled(5))"]
        answers.append(int(subprocess.check_output(command, cwd=tmp_path)))
    assert answers == [10, 150]
