"""`collect`, the files of its logs, and each episode's return."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy import stats

import maintenv
from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.core import make_env
from maintenv.evaluation import Dataset, collect, evaluate

ARRAYS = (
    *("observations", "actions", "rewards", "next_observations", "durations", "terminated"),
    *("truncated", "masks", "next_masks", "episodes", "probabilities"),
)
QUICK = {"episodes": 4, "planner": False}
SMALL = {
    "SiteFleet": {"sites": 3, "crews": 1},
    "Portfolio": {"assets": 3},
    "PortfolioHard": {"assets": 3},
}
STORED = Path(__file__).parents[1] / "data" / "log-format-1.npz"


@pytest.fixture(scope="module")
def log():
    return collect("h1", make_env("SignalSite", {"max_episode_steps": 40}), 150, 0.2, episodes=20)


def assert_same(first, second):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), strict=True)
    assert first.result == second.result
    np.testing.assert_array_equal(first.result.returns, second.result.returns)


@pytest.mark.parametrize("env_id", maintenv.env_ids())
def test_a_log_is_whole_episodes_in_order_in_any_mode(env_id):
    params = SMALL.get(env_id[9:-3], {}) | {"max_episode_steps": 30}
    belief, raw = (
        collect("random", make_env(env_id, params | {"observation": mode}), 200, 0.1, **QUICK)
        for mode in ("belief", "raw")
    )
    ended = belief.terminated | belief.truncated
    assert len(belief) == 200 and ended[-1]
    np.testing.assert_array_equal(belief.episodes[1:], np.cumsum(ended)[:-1])
    assert np.bincount(belief.episodes).max() <= 30
    for now, then in (("observations", "next_observations"), ("masks", "next_masks")):
        goes_on = ~ended[:-1]
        np.testing.assert_array_equal(
            getattr(raw, now)[1:][goes_on], getattr(raw, then)[:-1][goes_on]
        )
    assert np.take_along_axis(belief.masks, belief.actions[..., None], -1).all()
    assert ((belief.probabilities > 0) & (belief.probabilities <= 1)).all()
    np.testing.assert_array_equal(raw.rewards, belief.rewards)
    if "Machining" not in env_id:  # whose filter needs `info`
        filtered = maintenv.Simulator(
            env_id if not SMALL.get(env_id[9:-3]) else raw.make_env()
        ).update(belief.observations, belief.actions, raw.next_observations, belief.durations)
        np.testing.assert_allclose(filtered, belief.next_observations, atol=2e-3)


def test_importance_sampling_recovers_the_optimum_from_a_log_of_another_policy():
    env = make_env("POMDP", {"horizon": 3})
    planner, data = solve(env), collect("random", env, 90_000, 0.3)
    is_best = planner.predict(data.observations)[0] == data.actions
    weights = (is_best / data.probabilities).reshape(-1, 3).cumprod(axis=1)
    values = (weights * data.rewards.reshape(-1, 3)) @ planner.objective.discount ** np.arange(3)
    assert values.mean() == pytest.approx(planner.value, abs=4 * stats.sem(values))
    assert data.result.gap > 8 * stats.sem(values)


@pytest.mark.parametrize("kind", ["planner", "function", "run"])
def test_the_result_is_the_value_of_the_policy_that_was_logged(kind):
    name = "MachiningCenter"
    agent = {"planner": "optimal", "function": lambda seen: int(seen[0] > 0.5), "run": "ppo"}[kind]
    data = collect(agent, name, 8000, 0.5, episodes=200)
    totals = np.bincount(data.episodes, data.rewards)
    value = data.result.optimum - data.result.gap
    noise = np.hypot(stats.sem(totals), data.result.gap_stderr)
    assert totals.mean() == pytest.approx(value, abs=4 * noise)
    assert abs(data.result.gap - evaluate(agent, name, 200).gap) > 5 * data.result.gap_stderr
    assert set(data.probabilities.round(6)) == {round(1 / 6, 6), round(2 / 3, 6)}


def sampling_agents(env):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    torch.manual_seed(0)
    yield torch.nn.Linear(env.observation_space.shape[0], env.action_space.n)
    yield from (kind("MlpPolicy", env, seed=0) for kind in (PPO, MaskablePPO))


def test_the_probabilities_of_sampling_agents_are_their_frequencies():
    """Over many steps, 1 / probability of an action adds up to the times that it was allowed."""
    env = make_env("PVString", {})
    for agent in sampling_agents(env):
        data = collect(agent, env, 30_000, 0.2, deterministic=False, **QUICK)
        assert not data.notes
        weights = np.bincount(data.actions, 1 / data.probabilities)
        np.testing.assert_allclose(weights, data.masks.sum(axis=0), rtol=0.2)
    data = collect("ppo", env, 2000, deterministic=False, **QUICK)
    assert 0 < data.probabilities.min() < data.probabilities.max() <= 1


def test_a_joint_action_has_the_product_of_its_parts_probabilities():
    env = make_env("SiteFleet", {"sites": 2, "crews": 1})
    data = collect(lambda _: [0, 0], env, 500, 0.4, **QUICK)
    at_random = 0.4 / data.masks.shape[-1]
    expected = np.where(data.actions == 0, 0.6 + at_random, at_random).prod(axis=1)
    np.testing.assert_allclose(data.probabilities, expected)


def test_an_agent_that_samples_in_its_own_way_has_no_probabilities():
    generator = np.random.default_rng(0)
    data = collect(lambda _: int(generator.random() < 0.05), "SignalSite", 500, 0.1, **QUICK)
    assert np.isnan(data.probabilities).all()
    assert "NaN" in data.notes[0]


def test_logs_follow_ranges_believed_and_their_seed():
    ranges = {"ranges": {"corrective_cost": [400, 3000]}}
    name = heuristic_names("SignalSite")[0]
    for agent in (name, make_agent(name, "SignalSite"), "ppo"):
        with pytest.warns() if agent == "ppo" else np.errstate():
            data = collect(agent, make_env("SignalSite", ranges), 3000, 0.1, **QUICK)
        assert len(np.unique(data.observations[:, -1])) > 1
    env = make_env("TwoUnit", {"believed": {"warning_rate": 0.9}})
    first, again, other = (collect("random", env, 300, seed=seed, **QUICK) for seed in (0, 0, 1))
    assert_same(first, again)
    assert (first.rewards != other.rewards).any()
    assert first.make_env().unwrapped.believed == {"warning_rate": 0.9}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(({"epsilon": bad}, "epsilon") for bad in (-0.1, 1.5, np.nan, "0.1", True)),
        ({"steps": 0}, "steps"),
        ({"steps": 10**9}, "exceed the limit"),
        (
            {"env": gym.wrappers.FrameStackObservation(gym.make("maintenv/SignalSite-v0"), 2)},
            "Frame",
        ),
    ],
)
def test_collect_refuses_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        collect(**{"agent": "h1", "env": "SignalSite", **arguments})


def test_a_log_is_stored_whole_and_never_overwrites(log, tmp_path):
    file = tmp_path / "log.npz"
    log.save(file)
    assert_same(Dataset.read(file), log)
    with np.load(file, allow_pickle=False) as plain:
        np.testing.assert_array_equal(dict(plain)["actions"], log.actions)
    with pytest.raises(InputError, match="never overwritten"):
        log.save(file)


def test_the_first_format_opens():
    stored = Dataset.read(STORED)
    assert (len(stored), stored.epsilon, stored.result.agent) == (60, 0.2, "h1")
    assert stored.make_env().spec.max_episode_steps == 40


def test_a_damaged_or_newer_file_is_refused(log, tmp_path):
    whole, file = tmp_path / "whole.npz", tmp_path / "bad.npz"
    log.save(whole)
    with np.load(whole) as stored:
        arrays = dict(stored)
    changes = [
        ({"format_version": 2}, "newer format"),
        ({"rewards": log.rewards[1:]}, "damaged"),
        ({"actions": log.actions.astype(object)}, "damaged"),
        ({"about": "{}"}, "damaged"),
    ]
    for change, cause in changes:
        np.savez(file, **arrays | change)
        with pytest.raises(InputError, match=cause):
            Dataset.read(file)
    with pytest.raises(InputError, match="cannot read"):
        Dataset.read(tmp_path / "missing.npz")

    content, generator = whole.read_bytes(), np.random.default_rng(0)
    for place in generator.integers(len(content), size=150):
        flipped = content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :]
        for damaged in (content[:place], flipped):
            file.write_bytes(damaged)
            try:
                read = Dataset.read(file)
            except InputError:
                continue
            assert_same(read, log)  # the byte was one that nothing reads


def test_a_minari_data_set_loads_in_a_new_process(log, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    log.to_minari("maintenv/site/rule-v0")
    code = """if True:
        import json, minari, numpy as np
        data = minari.load_dataset("maintenv/site/rule-v0")
        env, episodes = data.recover_environment(), list(data.iterate_episodes())
        print(json.dumps({
            "env": [env.spec.id, env.spec.max_episode_steps, env.reset(seed=0)[0].tolist()],
            "observations": np.vstack([each.observations[:-1] for each in episodes]).tolist(),
            "actions": np.hstack([each.actions for each in episodes]).tolist(),
            "rewards": np.hstack([each.rewards for each in episodes]).tolist(),
            "scores": [data.storage.metadata[f"ref_{end}_score"] for end in ("min", "max")],
        }))"""
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code], text=True))
    assert loaded["env"] == ["maintenv/SignalSite-v0", 40, [1, 0, 0, 0]]
    for name in ("observations", "actions", "rewards"):
        np.testing.assert_array_equal(loaded[name], getattr(log, name))
    exact = [make_agent(name, "SignalSite").computed_value() for name in ("h4", "optimal")]
    assert loaded["scores"] == pytest.approx(exact, rel=0.05)
    for name, cause in (("maintenv/site/rule-v0", "never overwritten"), ("../up-v0", "named like")):
        with pytest.raises(InputError, match=cause):
            log.to_minari(name)


def test_the_command_writes_a_log(cli):
    line = "collect SignalSite --agent h1 --steps 1e3 --epsilon 0.1 --episodes 5 --json"
    answer = cli(f"{line} --out log.npz").json()
    assert answer["steps"] == len(Dataset.read("log.npz")) == 1000
    assert "never overwritten" in cli(f"{line} --out log.npz").err
    assert "either" in cli(line).err


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("MachiningCenter", {}),
        ("POMDP", {}),
        ("SiteFleet", {"sites": 3, "crews": 1}),
        ("MachiningCenter", {"ranges": {"delay_cost": [1, 9]}}),
    ],
)
def test_the_returns_are_one_for_each_episode_and_average_to_the_value(name, params):
    episodes = 400 if name == "SiteFleet" else 128
    result = evaluate("random", make_env(name, params), episodes, planner=False)
    assert result.returns.shape == (episodes,)
    assert result.returns.mean() == pytest.approx(result.value) == result.cvar(1)
    assert result.cvar(1 / 16) == pytest.approx(np.sort(result.returns)[: episodes // 16].mean())
    assert "returns" not in result.as_json()


def test_cvar_counts_the_episode_at_its_edge_in_part(log):
    result = replace(log.result, returns=np.array([4.0, 1.0, 3.0, 2.0]))
    assert (result.cvar(0.01), result.cvar(0.375)) == (1, pytest.approx((1 + 0.5 * 2) / 1.5))
    for bad in (0, 5, np.nan, "5%"):
        with pytest.raises(InputError, match="share"):
            result.cvar(bad)


def test_a_planner_from_raw_observations_is_told_of_the_random_actions():
    env = make_env("POMDP", {"observation": "raw"})
    planner = solve(env)
    assert_same(
        *(collect(each, env, 300, 0.2, episodes=5) for each in (planner, planner.from_raw()))
    )


def test_random_play_has_its_probabilities_under_ranges_too():
    env = make_env("MissionInspectionHard", {"ranges": {"budget": [100, 200]}})
    data = collect("random", env, 30, **QUICK)
    np.testing.assert_allclose(data.probabilities, 1 / data.masks[:, 1:].sum(axis=1))


def test_there_is_no_scale_where_running_to_failure_is_optimal():
    env = make_env("PVString", {"inspection_cost": 1e7})
    assert collect("random", env, 10, episodes=2).run_to_failure is None
