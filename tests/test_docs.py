import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from maintenv.agents import make_agent
from maintenv.evaluation import evaluate
from maintenv.training.runs.request import Request

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BASELINES = json.loads((ROOT / "docs" / "results" / "baselines.json").read_text())


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


# test_tutorials.py runs the tutorials, with their files and commands.
WITH_CODE = [page for page in PAGES if python_blocks(page) and page.parent.name != "tutorials"]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


def test_generated_tables_are_in_step_with_the_source_and_the_results():
    script = [sys.executable, ROOT / "scripts" / "update_docs.py", "--check"]
    done = subprocess.run(script, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
@pytest.mark.parametrize("env_id", BASELINES["references"])
def test_a_shipped_policy_is_the_leaderboards_median_run_of_todays_recipe(env_id, algo):
    stored = BASELINES["runs"]
    kind = (env_id, algo, "belief")
    runs = [run for run in stored if (run["env"], run["algo"], run["observation"]) == kind]
    median = sorted(runs, key=lambda run: run["gap"])[2]
    agent = make_agent(algo, env_id)
    assert (len(runs), agent.run.record.seed) == (5, median["seed"])
    recipe = Request.of(env_id, algo, 0, {}).settings
    assert type(recipe).parse(agent.run.record.settings) == recipe
    result = evaluate(agent, env_id)
    # Another processor's rounding can change a decision, and so the rest of its run.
    assert result.gap == pytest.approx(median["gap"], abs=3 * median["gap_stderr"] + 1e-9)
