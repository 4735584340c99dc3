import json
import os
import subprocess
import sys

import numpy as np
from speed import startup


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_importing_and_help_load_nothing_heavy():
    loaded = modules_after("import maintenv.cli; maintenv.cli.main(['--help'])")
    assert "maintenv.cli.app" in loaded
    assert not loaded & {"torch", "numba", "matplotlib", "pydantic", "scipy"}


def test_scoring_a_shipped_policy_loads_neither_torch_nor_matplotlib():
    code = "import maintenv.evaluation as e; e.evaluate('ppo', 'SignalSite', 2)"
    assert not modules_after(code) & {"torch", "matplotlib"}


def test_a_second_process_compiles_nothing(tmp_path):
    assert startup.first_steps("maintenv/SignalSite-v0", tmp_path)[2]


def test_an_install_with_nowhere_to_write_works(tmp_path):
    assert startup.read_only_install(tmp_path).met
    assert not list(tmp_path.rglob("*.nbi"))


def test_plain_python_plays_as_the_compiled_code_does():
    script = """
import json, gymnasium, numpy, maintenv
def rewards(env_id):
    envs = gymnasium.make_vec(env_id, 2, **({"budget": 150} if "Mission" in env_id else {}))
    envs.reset(seed=0)
    second_acts = (numpy.ones(envs.action_space.shape, int).T * [0, 1]).T
    return [envs.step(second_acts * (step % 2))[1].tolist() for step in range(30)]
print(json.dumps([rewards(env_id) for env_id in maintenv.env_ids()]))
"""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    compiled, plain = (
        json.loads(subprocess.check_output(command, env={**os.environ, "NUMBA_DISABLE_JIT": flag}))
        for flag in "01"
    )
    np.testing.assert_allclose(plain, compiled, atol=1e-9)
