import copy
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support.learners import by_seed, faulty, in_subprocesses, spend

from maintenv import InputError
from maintenv.agents import make_agent, team
from maintenv.evaluation import evaluate
from maintenv.training import Card, benchmark, train
from maintenv.training.experiments.benchmark_job import SCORING_SEED
from maintenv.training.experiments.cards.card import baseline_files
from maintenv.training.experiments.cards.scores import chance_of_less, interquartile_mean
from maintenv.training.experiments.tracks import all_tracks

MACHINE = "maintenv/MachiningCenterHard-v0"
on_machine = partial(benchmark, tracks=["scarce"], envs=[MACHINE])


def causes(card):
    return {failure["seed"]: failure["cause"] for failure in card.failures}


def test_a_known_rule_gets_its_relative_gap_with_the_budget_counted():
    def learn(make_env, steps, seed):
        env = make_env()
        env.reset(seed=seed)
        for each in (env, env.unwrapped, copy.deepcopy(env), make_env(max_episode_steps=5)):
            each.reset()
            for _ in range(25):
                each.step(0)
        spend(make_env(num_envs=50), steps - 100)
        return make_agent("cbm", env)

    card = on_machine(learn, seeds=2)
    expected = [evaluate("cbm", MACHINE, seed=SCORING_SEED + 1 + seed) for seed in (0, 1)]
    assert card.tracks["scarce"].score == np.mean([each.relative_gap for each in expected])
    assert expected[0].gap != expected[1].gap
    assert "1 of the track's 7 ids" in card.tracks["scarce"].note
    frame = pd.DataFrame(card.runs)
    assert frame[["seed", "steps", "gap"]].to_numpy().tolist() == [
        [seed, 20_000, expected[seed].gap] for seed in (0, 1)
    ]


def test_a_step_past_the_budget_raises_and_fails_the_run_even_if_caught():
    caught = []

    def learn(make_env, steps, seed):
        first, second = make_env(num_envs=100), make_env(num_envs=100)
        spend(first, steps // 2)
        spend(second, steps // 2)
        try:
            spend(make_env(num_envs=1), 1)
        except RuntimeError as error:
            caught.append(str(error))
        return "fbm"

    card = on_machine(learn, seeds=1)
    assert "budget of 20000" in caught[0]
    assert "past the budget" in causes(card)[0]
    assert (card.runs, card.tracks["scarce"].score) == ([], None)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("jobs", [None, 1])
def test_steps_in_subprocesses_count(jobs):
    card = on_machine(in_subprocesses, seeds=2, jobs=jobs)
    assert [(run["seed"], run["steps"]) for run in card.runs] == [(0, 20_000)]
    assert "past the budget" in causes(card)[1]


def test_each_kind_of_fault_fails_its_run_alone(cli, tmp_path):
    line = f"benchmark {faulty.__module__}:faulty --track scarce --env {MACHINE} --jobs 1 --out out"
    done = cli(line)
    assert done.status == 1
    assert "4 of 5 runs failed" in done.out
    card = Card.read(tmp_path / "out")
    assert [run["seed"] for run in card.runs] == [0]
    words = ("ValueError: <b>boom</b> (learners.py", "died", "no agent", "17 has no")
    assert all(word in causes(card)[seed] for seed, word in enumerate(words, 1))
    page = (tmp_path / "out" / "card.html").read_text()
    assert "&lt;b&gt;boom" in page
    assert "<b>" not in page


def test_after_a_kill_the_same_command_does_the_rest_and_gives_the_same_card(tmp_path):
    log, out = tmp_path / "log", tmp_path / "out"
    command = [sys.executable, "-m", "maintenv", "benchmark", "support.learners:by_seed"]
    command += ["--track", "scarce", "--env", MACHINE, "--seeds", "4", "--jobs", "1"]
    command += ["--out", out, "--json"]
    settings = {"cwd": Path(__file__).parents[1], "env": {**os.environ, "LEARNER_LOG": str(log)}}
    hanging = {**settings, "env": {**settings["env"], "LEARNER_HANGS": "1"}}
    with subprocess.Popen(command, **hanging) as first:
        while first.poll() is None and not (log.exists() and "2" in log.read_text()):
            time.sleep(0.05)
        first.send_signal(signal.SIGKILL)
    resumed = json.loads(subprocess.check_output(command, **settings))
    assert log.read_text().split() == ["0", "1", "2", "2", "3"]
    whole = on_machine(by_seed, seeds=4)
    assert len({run["gap"] for run in whole.runs}) == 4
    assert (resumed["runs"], Card.read(out).tracks) == (whole.runs, whole.tracks)


@pytest.mark.long
def test_a_cluster_gives_the_same_card():
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        card = on_machine(by_seed, seeds=3, scheduler=cluster.scheduler_address)
    assert card == on_machine(by_seed, seeds=3)


def returning(rule):
    return lambda make_env, steps, seed: rule


def test_a_folder_serves_one_learner_on_one_set_of_tracks(tmp_path):
    card = on_machine(returning("fbm"), seeds=1, out=tmp_path)
    assert Card.read(tmp_path / "card.json") == card
    for other in (returning("cbm"), by_seed, "ppo"):
        with pytest.raises(InputError, match="another learner"):
            on_machine(other, out=tmp_path)
    with pytest.raises(InputError, match="other tracks"):
        benchmark(returning("fbm"), "standard", envs=MACHINE, out=tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        on_machine(by_seed, out=tmp_path / "runs")
    assert len(on_machine(returning("fbm"), seeds=2, out=tmp_path).runs) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tracks": ["scarse"]}, "unknown track.*scarce"),
        ({"tracks": []}, "tracks"),
        ({"tracks": "scarce", "envs": ["SignalSite"]}, "SignalSite is not in the track scarce"),
        ({"tracks": ["team", "scarce"], "envs": "SiteFleet"}, "scarce has none"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [3, 3]}, "seeds"),
        ({"jobs": 2, "scheduler": "x"}, "not both"),
        ({"learn": "pop"}, "unknown learner"),
        ({"learn": "no_such_module:learn"}, "cannot load"),
        ({"learn": lambda env: 0}, "make_env, steps and seed"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        benchmark(**{"learn": faulty, **arguments}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_learner_may_return_its_wrapped_env_but_no_other_problem():
    def learn(make_env, steps, seed):
        env = make_env() if seed == 0 else gym.make(MACHINE, observation="state")
        if seed == 2:
            make_env(observation="state")
        return lambda frames: int(frames[-1, 0] > 0.4), gym.wrappers.FrameStackObservation(env, 2)

    card = on_machine(learn, seeds=3)
    plain = evaluate(lambda seen: int(seen[0] > 0.4), MACHINE, seed=SCORING_SEED + 1)
    assert [(run["steps"], run["gap"]) for run in card.runs] == [(0, plain.gap)]
    assert "'state' observations" in causes(card)[1]
    assert "unknown argument of make_env" in causes(card)[2]


def test_the_tracks_give_the_envs_that_they_describe():
    seen = []

    def learn(make_env, steps, seed):
        seen.append((make_env().unwrapped, steps))
        if steps != all_tracks()["team"].steps:
            sys.exit()
        view = make_env(parallel=True)
        view.reset(seed=seed)
        view.step(dict.fromkeys(view.agents, 0))
        return team(lambda own: 0, view)

    card = benchmark(learn, ["memory", "varied", "team"], envs=["SignalSite", "KOutOfN"], seeds=1)
    described = [(env.observation, bool(env.ranges), steps) for env, steps in seen]
    assert described[1:3] == [("raw", False, 2_000_000), ("belief", True, 8_000_000)]
    assert [(run["steps"], run["relative_gap"]) for run in card.runs] == [(1, 1.0)]
    for track in all_tracks().values():
        assert all(gym.make(each, **track.member(each).arguments) for each in track.envs)


@pytest.mark.parametrize(
    "settings", [{"algo": "dqn"}, {"frames": 3}, {"algo": "recurrent-ppo"}, {"count_steps": True}]
)
def test_our_learners_count_their_calibration_and_keep_within_their_steps(settings):
    def learn(make_env, steps, seed):
        return train(make_env(), steps=2501, seed=seed, **settings)

    card = on_machine(learn, seeds=1)
    assert 2200 < card.runs[0]["steps"] <= 2501


def test_the_interquartile_mean_drops_a_quarter_at_each_end():
    score, (low, high) = interquartile_mean([np.array([0, 1, 2, 3.0]), np.array([4, 5, 6, 100.0])])
    assert score == 3.5
    assert low < score < high
    assert interquartile_mean([np.zeros(4), np.ones(4)]) == (0.5, (0.5, 0.5))  # ids are not drawn


def test_the_interval_mostly_covers_the_true_score():
    generator = np.random.default_rng(0)
    means = np.arange(7)[:, None] / 3
    found = [interquartile_mean(generator.normal(means, 1, (7, 10)))[1] for _ in range(100)]
    assert 85 <= sum(low < 1 < high for low, high in found) <= 99


def test_the_probability_of_improvement_counts_pairs_of_runs():
    ours, theirs = [np.array([1, 3.0]), np.array([0.0])], [np.array([2, 3, 4.0]), np.array([-1.0])]
    assert chance_of_less(ours, theirs)[0] == pytest.approx((4.5 / 6 + 0) / 2)
    good, poor = (on_machine(returning(rule), seeds=2) for rule in ("cbm", "fbm"))
    failing = on_machine(returning(None), seeds=2)
    assert good.probability_of_improvement(poor) == {"scarce": (1, (1, 1))}
    assert failing.probability_of_improvement(poor)["scarce"][0] == 0
    with pytest.raises(InputError, match="share no id"):
        good.probability_of_improvement(Card.of("other", [], []))


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_what_is_no_card_is_refused(text, tmp_path):
    (tmp_path / "card.json").write_text(text)
    with pytest.raises(InputError, match="newer" if "2" in text else "no card"):
        Card.read(tmp_path)


def test_the_page_draws_the_shipped_learners_on_an_axis_of_plain_numbers(tmp_path, monkeypatch):
    figures = []
    save = Figure.savefig

    def keep_and_save(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep_and_save)
    on_machine(returning("fbm"), seeds=1, out=tmp_path)
    _, profile, *_ = figures
    assert {"0.01", "1"} <= {label.get_text() for label in profile.axes[0].get_xticklabels()}
    assert "dqn (shipped)" in [text.get_text() for text in profile.legends[0].get_texts()]


def test_every_track_has_whole_shipped_cards_with_curves():
    cards = [Card.read(name) for name in baseline_files()]
    for name, track in all_tracks().items():
        scores = [card.tracks[name] for card in cards if name in card.tracks]
        assert len(scores) >= 2
        assert {(each.version, each.note) for each in scores} == {(track.version, "")}
    for card in cards:
        places = [(row["track"], row["env"], row["seed"]) for row in card.curves]
        assert min(places.count((row["track"], row["env"], row["seed"])) for row in card.runs) >= 4


def test_a_failed_run_never_lowers_the_score():
    runs = [run for run in Card.read("ppo").runs if run["track"] == "scarce"]
    runs.sort(key=lambda run: -run["relative_gap"])
    scores = [
        Card.of("x", runs[failed:], [run | {"cause": ""} for run in runs[:failed]]).tracks["scarce"]
        for failed in range(11)
    ]
    assert [each.score for each in scores] == [scores[0].score] * 9 + [None] * 2
    assert scores[1].interval[1] >= scores[0].interval[1]
    assert scores[8].interval is None
