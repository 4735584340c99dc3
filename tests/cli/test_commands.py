import resource

import pytest
from support.ids import ONE_OF_EACH
from support.processes import run_command

import maintenv
from maintenv.evaluation.papers import signal_site
from maintenv.evaluation.papers.figures import Figure, PaperTable


def test_list_names_every_id(cli):
    assert [env["id"] for env in cli("list --json").json()["envs"]] == maintenv.env_ids()
    assert "alpha" in cli("list SignalSite").out


@pytest.mark.parametrize("env_id", ONE_OF_EACH)
def test_the_template_solves_as_the_defaults_do_and_is_drawn(cli, tmp_path, env_id):
    (tmp_path / "mine.toml").write_text(cli(f"list {env_id} --template").out)
    plain = env_id.replace("Hard", "")
    solved = cli(f"solve {plain} --config mine.toml --plot policy.png --json").json()
    assert solved["value"] == maintenv.agents.default_planner(env_id).value
    assert solved["policy"][0]["rows"]
    assert (tmp_path / "policy.png").read_bytes().startswith(b"\x89PNG")


def test_solve_prints_what_to_do_and_set_overrides_the_config(cli, tmp_path):
    (tmp_path / "site.yaml").write_text("Corrective Cost: 5\ncomponents: 4.0\n")
    lines = cli("solve signalsite --config site.yaml --set corrective_cost=8e2").out.splitlines()
    assert ["yellow", "11", "visit", "3"] in [line.split() for line in lines]


def test_vary_tabulates_and_draws_each_value(cli, tmp_path):
    varied = cli("solve SignalSite --vary corrective_cost=800,400 --plot v.svg --json").json()
    assert [row["summary"]["visit_at"] for row in varied["results"]] == [11, 17]
    assert varied["best"] == 400
    assert "corrective cost (money)" in (tmp_path / "v.svg").read_text()


def test_train_evaluate_and_compare_work_together(cli, tmp_path):
    first, second = (cli("train SignalSite --steps 600 --json").json()["out"] for _ in range(2))
    assert first != second
    assert cli("train SignalSite --steps 6e2 --resume --json").json()["out"] == second
    alone = cli(f"evaluate SignalSite --agent {first} --episodes 30 --json").json()
    together = cli(f"compare SignalSite {first} --episodes 30 --report r.html --json").json()
    assert {
        **next(a for a in together["agents"] if a["agent"] == first),
        "env": alone["env"],
    } == alone
    assert first in (tmp_path / "r.html").read_text()


def test_a_name_with_markup_or_escape_codes_stays_text(cli):
    name = "[red]x[bold]\x1b[2J"
    assert cli("train SignalSite --steps 300 --out", name).status == 0
    shown = cli("compare SignalSite --episodes 5", name).out
    assert "[red]x[bold]\\x1b[2J" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize("target", ["agent", "Agent", "make"])
def test_an_agent_may_come_from_a_module_that_prints(cli, tmp_path, target):
    (tmp_path / f"mine_{target}.py").write_text(
        "print('loading')\n"
        "class Agent:\n"
        "    def predict(self, seen): return (seen[:, 2] * 4).astype(int), None\n"
        "agent = Agent()\n"
        "def make(env): return agent\n"
    )
    mine = cli(f"evaluate SignalSite --agent mine_{target}:{target} --episodes 9 --json").json()
    assert mine["gap"] == cli("evaluate SignalSite --agent h6 --episodes 9 --json").json()["gap"]


def test_an_unknown_standard_error_is_null(cli):
    assert cli("evaluate SignalSite --agent h1 --episodes 1 --json").json()["stderr"] is None


def test_export_writes_cassandras_format(cli, tmp_path):
    assert cli("export PVString --set panels=1 one.pomdp").status == 0
    assert "\ndiscount: " in "\n" + (tmp_path / "one.pomdp").read_text()


def test_reproduce_fails_only_on_an_undocumented_difference(cli, monkeypatch):
    figures = [Figure("same", 1.0, 1.004, 0.005), Figure("known", 1.0, 2.0, reason="a misprint")]
    monkeypatch.setattr(signal_site, "tables", lambda: [PaperTable("Table 1", figures)])
    ending = cli("reproduce SignalSite")
    assert ending.status == 0
    assert "(1) a misprint" in ending.out
    figures.append(Figure("new", 1.0, 2.0))
    assert cli("reproduce SignalSite").status == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve SignalSight", "the nearest is 'SignalSite'"),
        ("solve SignalSite --set componnts=3", "the nearest is 'components'"),
        ("solve SignalSite --set components", "KEY=VALUE"),
        ("solve SignalSite --set wear_probability=0,07", "ambiguous"),
        ("solve SignalSite --set wear_probability=nan", "wear_probability"),
        ("solve SignalSite --config absent.toml", "absent.toml"),
        ("solve SignalSite --set render_mode=1", "render mode"),
        ("solve SignalSite --set self=1", "unknown parameter"),
        ("evaluate SignalSite --agent random --option seed=-1", "seed"),
        ("evaluate SignalSite --agent optimal --option method=[1]", "unknown method"),
        ("solve SignalSite --method simplex", "unknown method"),
        ("solve SignalSite --option method=lp", "not an option"),
        ("solve SignalSite --option speed=3", "unknown option"),
        ("solve SignalSite --vary colour=1,2", "colour"),
        ("solve SignalSite --vary observation=raw,state", "not a parameter"),
        ("solve SignalSite --plot policy.txt", "png"),
        ("solve SignalSite --plot .", "is a folder"),
        ("evaluate SignalSite --agent optimum", "the nearest is 'optimal'"),
        ("evaluate SignalSite --agent absent:agent", "absent"),
        ("evaluate SignalSite --agent .", "no run.json"),
        ("evaluate SignalSite --agent h1 --episodes 0", "episodes"),
        ("evaluate SignalSite --agent ppo --set observation=raw", "observation mode"),
        ("compare SignalSite runs/absent", "no such folder"),
        ("train SignalSite --algo sac", "unknown algorithm"),
        ("train SignalSite --option seed=1", "not a setting"),
        ("train SignalSite --resume", "not a run folder"),
        ("export TwoUnit two.pomdp", "no .pomdp form"),
        ("sweep absent.toml", "absent.toml"),
        ("list --template", "name an environment"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, line, cause):
    ending = cli(line)
    assert (ending.status, ending.out) == (2, "")
    assert cause in ending.err
    assert ending.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("line", ["export PVString", "compare SignalSite --report"])
def test_another_kind_of_file_is_never_replaced(cli, tmp_path, line):
    (tmp_path / "plant.toml").write_text("panels = 2")
    assert cli(line, "plant.toml").status == 2
    assert (tmp_path / "plant.toml").read_text() == "panels = 2"


def test_a_fault_in_a_config_names_its_file(cli, tmp_path):
    (tmp_path / "site.json").write_text('{"components": 0}')
    assert "site.json: components" in cli("solve SignalSite --config site.json").err
    assert "site.json" not in cli("solve SignalSite --config site.json --set components=-1").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("PVString --set panels=40", "panels"),
        ("SignalSite --set wear_probability=1e-9", "wear_probability"),
        ("MachiningCenter --set horizon=1e9", "horizon"),
        ("MissionInspection --set budget=1500", "budget"),
        ("TwoUnit --set age_limit=1e9", "age_limit"),
    ],
)
def test_a_limit_is_named_under_a_memory_cap(arguments, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))

    done = run_command("solve", *arguments.split(), preexec_fn=cap)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_function_is_scored_by_its_name_with_or_without_a_planner(cli, tmp_path):
    (tmp_path / "my_rules.py").write_text(
        "def on_red(observation):\n    return 4 * int(observation[2])\n"
        "def faulty(observation):\n    return int('four')\n"
    )
    command = "evaluate SignalSite --episodes 5 --json --agent"
    rule = cli(f"{command} h6").json()
    assert cli(f"{command} my_rules:on_red").json()["relative_gap"] == rule["relative_gap"]
    alone = cli(f"{command} my_rules:on_red --no-planner").json()
    assert (alone["value"], alone["gap"]) == (rule["value"], None)
    failure = cli(f"{command} my_rules:faulty")
    assert failure.status == 1
    assert 'my_rules.py", line 4, in faulty' in failure.err
