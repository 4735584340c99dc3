"""A sweep's worker processes: what they are sent, and when they end."""

import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from support.processes import COMMAND, wait_until

OWN_PROBLEM = Path(__file__).parents[2] / "examples" / "own_problem.py"
SWEEP_IT = """
if __name__ == "__main__":
    from maintenv.training import sweep

    plan = {"envs": ["AgeingPart"], "algos": ["dqn"], "seeds": [0, 1], "steps": 2000, "episodes": 2}
    done = sweep(plan, "out", jobs=2)
    print(len(done.runs), done.failures)
"""

pytestmark = pytest.mark.long


def test_a_problem_of_the_running_script_reaches_the_workers(tmp_path):
    definition = OWN_PROBLEM.read_text().partition('if __name__ == "__main__":')[0]
    (tmp_path / "script.py").write_text(definition + SWEEP_IT)
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed.strip() == "2 {}"


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_workers_free_their_runs_when_the_sweep_is_stopped(tmp_path, stop):
    plan = 'envs = ["SignalSite"]\nalgos = ["ppo"]\nseeds = [0, 1]\nsteps = 20_000_000\n'
    (tmp_path / "plan.toml").write_text(plan)
    command = [*COMMAND, "sweep", "plan.toml", "--out", "out", "--jobs", "2"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        wait_until(lambda: len(list(tmp_path.glob("out/*/run.json"))) == 2)
        getattr(process, stop)()
    for record in tmp_path.glob("out/*/run.json"):
        with FileLock(record.with_name(".lock"), timeout=30):
            assert '"finished": false' in record.read_text()
