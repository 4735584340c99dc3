"""Curves, the offline track, a user's own tracks, and the files of a card."""

import csv
import json
import random
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from support.learners import spend

from maintenv import InputError
from maintenv.agents import LearnedAgent, load, make_agent
from maintenv.core import make_env
from maintenv.evaluation import collect, evaluate
from maintenv.training import Card, benchmark, train
from maintenv.training.learners.learner import borrowed_globals
from maintenv.training.runs.offline import runs_from_log

MACHINE = "maintenv/MachiningCenterHard-v0"
on_machine = partial(benchmark, tracks=["scarce"], envs=[MACHINE])


def test_each_yielded_agent_is_scored_at_the_steps_so_far(tmp_path):
    def learn(make_env, steps, seed):
        envs = make_env(num_envs=100)
        for rule in ("fbm", "cbm", "optimal"):
            yield rule
            spend(envs, 5000)
        return "cbm"

    card = on_machine(learn, seeds=2, out=tmp_path)
    for seed, run in enumerate(card.runs):
        curve = [(p["steps"], p["relative_gap"]) for p in card.curves if p["seed"] == seed]
        last = run["relative_gap"]
        assert curve == [(0, 1), (5000, last), (10_000, 0), (15_000, last)]
        assert (run["steps"], run["gap_share"]) == (15_000, run["gap"] / run["optimum"])
    assert Card.read(tmp_path) == card == on_machine(learn, seeds=2, out=tmp_path)

    with (tmp_path / "curves.csv").open(encoding="utf-8-sig") as file:
        written = [float(row["relative_gap"]) for row in csv.DictReader(file)]
    assert written == [point["relative_gap"] for point in card.curves]
    latex = (tmp_path / "scarce-ids.tex").read_text()
    assert r"test\_each\_yielded" in latex and r"\textless{}locals" in latex and r"\%" in latex
    assert (tmp_path / "scarce-curves.pdf").read_bytes().startswith(b"%PDF")


def test_scoring_leaves_the_learner_as_it_would_be_without():
    found = []

    def learn(make_env, steps, seed, yields):
        network, generator, calls = torch.nn.Linear(6, 3), np.random.default_rng(0), []

        class Noisy:
            def __init__(self):
                self.calls = calls

            def predict(self, observations):
                self.calls.append(random.random() + torch.rand(1).item())
                with torch.no_grad():
                    network.bias += 1
                return generator.integers(3, size=len(observations))

        for _ in range(yields):
            yield Noisy()
        draws = generator.random(), random.random(), torch.rand(1).item()
        found.append((*draws, network.bias.tolist(), len(calls)))
        yield "fbm"

    for yields in (0, 2):
        assert on_machine(partial(learn, yields=yields), seeds=1).runs[0]["steps"] == 0
    assert found[0] == found[1]


def test_a_yielded_model_keeps_its_normaliser():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def learn(make_env, steps, seed):
        envs = VecNormalize(DummyVecEnv([make_env]))
        return PPO("MlpPolicy", envs, n_steps=32, batch_size=32, seed=seed).learn(64)

    def yielding(*arguments):
        yield learn(*arguments)

    assert on_machine(yielding, seeds=1).runs == on_machine(learn, seeds=1).runs != []


def test_a_bad_yield_fails_its_run_alone():
    def learn(make_env, steps, seed):
        yield from {0: ["cbm"], 1: [17, "cbm"], 2: [], 3: [None], 4: ["cbm"]}[seed]
        if seed == 4:
            raise ValueError("late")

    card = on_machine(learn, seeds=5)
    assert {point["seed"] for point in card.curves} == {run["seed"] for run in card.runs} == {0}
    words = ("17 has no", "yielded no agent", "yielded no agent", "ValueError: late")
    assert all(word in each["cause"] for word, each in zip(words, card.failures, strict=True))


def test_the_offline_track_gives_a_log_and_fails_a_run_that_steps():
    logs = []

    def learn(make_env, steps, seed):
        logs.append(make_env(dataset=True))
        env = logs[-1].make_env() if seed == 2 else make_env()
        env.reset(seed=0)
        if seed:
            env.step(0)
        return "cbm"

    card = benchmark(learn, "offline", envs=MACHINE, seeds=3)
    assert [len(log) for log in logs] == [100_000] * 3
    assert (logs[0].rewards != logs[1].rewards).any()
    assert [run["seed"] for run in card.runs] == [0]
    assert all("only a log" in each["cause"] for each in card.failures)
    assert "has no log" in on_machine(learn, seeds=1).failures[0]["cause"]
    for learner, track in (("ppo", "offline"), ("bc", "scarce")):
        with pytest.raises(InputError, match="cannot take the track"):
            benchmark(learner, track)


@pytest.mark.long
def test_cloning_finds_the_logged_rule_and_offline_dqn_a_better_one():
    log = collect("cbm", "MachiningCenter", 30_000, 0.3, episodes=2)
    with borrowed_globals():
        cloned, learnt = (
            LearnedAgent([*runs_from_log(log, algo, 0)][-1]) for algo in ("bc", "offline-dqn")
        )
    rule = make_agent("cbm", "MachiningCenter")
    assert (cloned.act(log.observations) == rule.act(log.observations)).mean() > 0.98
    assert (
        evaluate(learnt, "MachiningCenter", 200).gap
        < 0.3 * evaluate(rule, "MachiningCenter", 200).gap
    )


def test_our_learners_draw_curves_learn_from_the_reward_and_decide_apart_in_a_team(monkeypatch):
    from maintenv.training.experiments import our_learners

    requests, carry_out = [], our_learners.carry_out

    def briefly(request, *arguments, **options):
        requests.append(request)
        short = request.settings.model_copy(update={"steps": 3000})
        return carry_out(replace(request, settings=short), *arguments, **options)

    monkeypatch.setattr(our_learners, "carry_out", briefly)
    card = benchmark("ppo", ["scarce", "team"], envs="KOutOfN", seeds=1)
    assert [(each.settings.reward_field, each.settings.apart) for each in requests] == [
        (None, False),
        (None, True),
    ]
    steps = [point["steps"] for point in card.curves if point["track"] == "scarce"]
    assert len(steps) > 1 and steps == sorted(set(steps)) and steps[-1] == card.runs[0]["steps"]


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_part_that_decides_apart_reads_only_its_own_entries_and_its_number(algo, tmp_path):
    env = gym.make("maintenv/KOutOfN-v0")
    train(env, algo, steps=3000, apart=True, out=tmp_path)
    agent, beliefs = (
        load(tmp_path),
        collect("random", env, 200, episodes=2, planner=False).observations,
    )
    entries = env.unwrapped.problem.parts("belief").entries
    mixed = beliefs[::-1].copy()
    mixed[:, entries[2]] = beliefs[:, entries[2]]
    scores, other = (agent.scores(each)[0].reshape(200, 4, 3) for each in (beliefs, mixed))
    np.testing.assert_allclose(scores[:, 2], other[:, 2], atol=1e-5)
    np.testing.assert_array_equal(agent.act(beliefs), scores.argmax(axis=2) @ 3 ** np.arange(4))
    mixed[:, entries[0]] = mixed[:, entries[2]]
    twins = agent.scores(mixed)[0].reshape(200, 4, 3)
    assert np.abs(twins[:, 0] - twins[:, 2]).max() > 1e-4


def test_counting_steps_lets_raw_observations_beat_visiting_on_red():
    env = gym.make("maintenv/SignalSite-v0", observation="raw")
    agent = train(env, steps=500_000, count_steps=True)
    assert evaluate(agent, env, 100).relative_gap < 0.3


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_learner_under_a_budget_beats_doing_nothing_and_keeps_to_it(algo):
    env = gym.make("maintenv/Portfolio-v0", assets=20, budget=50)
    result = evaluate(train(env, algo, steps=30_000), env, 50)
    assert result.relative_gap < 0.5
    assert result.metrics["requests_turned_down"] == 0


def test_train_logs_the_gap_and_learns_the_same(tmp_path):
    plain = train("MachiningCenter", "dqn", steps=30_000)
    train("MachiningCenter", "dqn", steps=30_000, log_gap=True, out=tmp_path)
    logged = load(tmp_path)
    np.testing.assert_equal(logged.run.policy, plain.run.policy)
    rows = list(csv.DictReader((tmp_path / "progress.csv").read_text().splitlines()))
    assert 10 < len(rows) == len(logged.run.progress)
    assert float(rows[-1]["gap"]) == evaluate(plain, "MachiningCenter", 200).gap


TIGER = """discount: 0.9
values: reward
states: left right
actions: listen open-left open-right
observations: left right
T: listen identity
T: open-left uniform
T: open-right uniform
O: listen 0.85 0.15 0.15 0.85
O: open-left uniform
O: open-right uniform
R: listen : * : * : * -1
R: open-left : left : * : * -100
R: open-left : right : * : * 10
R: open-right : left : * : * 10
R: open-right : right : * : * -100
"""


def write_track(folder, **values):
    (folder / "tiger.pomdp").write_text(TIGER)
    path = folder / "mine.json"
    track = {"name": "mine", "envs": ["tiger.pomdp", "MachiningCenter"], "steps": 300}
    track |= {"params": {"horizon": 6}, "episodes": 50, **values}
    path.write_text(json.dumps({key: own for key, own in track.items() if own is not None}))
    return path


def idle(make_env, steps, seed):
    assert make_env().unwrapped.params.horizon == 6
    spend(make_env(num_envs=3), steps)
    return lambda observation: 0


def test_a_users_track_runs_resumes_and_notices_a_change(tmp_path):
    path, out = write_track(tmp_path), tmp_path / "out"
    card = benchmark(idle, [path], seeds=2, out=out)
    assert [run["env"] for run in card.runs[::2]] == ["tiger.pomdp", "maintenv/MachiningCenter-v0"]
    assert (card.tracks["mine"].score, card.tracks["mine"].note, card.runs[0]["steps"]) == (
        1,
        "",
        300,
    )
    assert Card.read(out) == card
    moved = tmp_path / "moved"
    moved.mkdir()
    assert benchmark(idle, str(write_track(moved)), seeds=2, out=out).reused == 4
    longer = write_track(moved, steps=600)
    with pytest.raises(InputError, match="steps differ"):
        benchmark(idle, longer, seeds=2, out=out)
    with pytest.raises(InputError, match="definitions differ"):
        benchmark(idle, longer, envs="tiger.pomdp", seeds=1).probability_of_improvement(card)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"envs": ["Machining"]}, "Machining: unknown"),
        ({"envs": ["missing.pomdp"]}, "missing.pomdp"),
        ({"envs": ["MachiningCenter", "maintenv/MachiningCenter-v0"]}, "same name"),
        ({"steps": None}, "steps"),
        ({"steps": 0}, "steps"),
        ({"name": "../up"}, "name: should be"),
        ({"name": "scarce"}, "own tracks"),
        ({"params": {"horizon": 1}, "envs": ["tiger.pomdp"]}, "no scale"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_track_is_refused_before_any_training(values, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        benchmark(idle, write_track(tmp_path, **values), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_believed_can_name_another_file(tmp_path):
    true, wrong = tmp_path / "true.pomdp", tmp_path / "wrong.pomdp"
    true.write_text(TIGER)
    wrong.write_text(TIGER.replace("0.85 0.15 0.15 0.85", "0.6 0.4 0.4 0.6"))
    env = make_env(str(true), {"believed": {"file": str(wrong)}})
    train(env, steps=2000, out=tmp_path / "run")
    true.unlink(), wrong.unlink()
    record = load(tmp_path / "run").run.record
    for each in (env, gym.make(record.env_id, **record.params)):
        each.reset(seed=0)
        assert each.step(0)[0].max() == pytest.approx(0.6)
