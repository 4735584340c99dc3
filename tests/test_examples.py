"""Each example runs as a user would run it: in a process of its own, from its folder."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support.processes import run_command

from maintenv.training.experiments.plan import jobs_of

EXAMPLES = Path(__file__).parents[1] / "examples"


def value_of(module, expression):
    code = f"import json; from {module} import *; print(json.dumps({expression}))"
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=EXAMPLES))


@pytest.mark.parametrize(("module", "steps"), [("plain_sb3", 1024), ("masked_ppo", 4096)])
def test_an_sb3_stack_trains_and_is_scored(module, steps):
    gap, difference, stderr = value_of(
        module, f"[(r := main({steps})).gap, r.optimum - r.value, r.stderr + r.gap_stderr]"
    )
    assert gap > 0
    assert abs(gap - difference) < 4 * stderr


def test_the_hand_written_loop_beats_the_heuristics():
    assert value_of("own_loop", "main().gap") < 5


def test_an_own_agent_gets_its_known_gap():
    gap, stderr = value_of("own_agent", "[(r := main()).gap, r.gap_stderr]")
    assert gap == pytest.approx(35.814 - 35.390, abs=4 * stderr + 0.001)


def test_the_callback_logs_the_gap_along_the_way():
    gaps = list(value_of("gap_callback", "main(50_000)").values())
    assert len(gaps) >= 4
    assert min(gaps) < 25  # random play loses 175


def test_an_own_problem_gets_every_command(tmp_path):
    def command(name, *arguments):
        done = run_command(name, "own_problem:AgeingPart", *arguments, "--json", cwd=EXAMPLES)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    command("train", "--steps", 3000, "--out", tmp_path / "run")
    agents = command("compare", tmp_path / "run", "--report", tmp_path / "report.html")["agents"]
    assert len(agents) == 3
    for agent in agents:
        error = agent["optimum"] - agent["value"] - agent["gap"]
        assert abs(error) <= 4 * (agent["stderr"] + agent["gap_stderr"]) + 1e-9


def test_an_own_team_is_viewed_in_pettingzoo_and_trained():
    agents, values = value_of(
        "own_team", "[maintenv.parallel_env(ID).possible_agents, main(30_000)]"
    )
    assert len(agents) == 5 and values["dqn"] > 0.6 * values["idle"]


def test_the_sweep_plan_is_valid():
    assert len(jobs_of(EXAMPLES / "sweep.toml")) == 8


def test_a_decentralised_policy_plays_and_is_scored_against_the_bound():
    cost, value, share = value_of(
        "team_policy", "[(r := main(20))[0], r[1].value, r[1].relative_gap]"
    )
    assert cost / 200 == pytest.approx(-value, rel=0.2)
    assert 0.05 < share < 1


def test_a_learner_from_scratch_gets_a_card():
    (run,) = value_of("own_learner", "main('MachiningCenterHard', seeds=1).runs")
    assert run["steps"] == 20_000
    assert 0 < run["relative_gap"] < 0.5


def test_a_planner_on_particles_comes_near_the_optimum():
    result = runpy.run_path(str(EXAMPLES / "particle_planner.py"))["main"](episodes=4)
    assert result.relative_gap < 0.15
