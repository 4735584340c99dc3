"""The simulator and its filter against the env, and envs whose belief follows another model."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import maintenv
from maintenv import InputError, Simulator
from maintenv.agents import make_agent, pick_uniformly, solve
from maintenv.core import holder_of, make_env
from maintenv.evaluation import compare, evaluate

ASSET_COSTS = {"replacement_cost": 10, "failure_cost": 50}
LIFE = {"life_distribution": "weibull", "life_shape": 3, "life_scale": 12, **ASSET_COSTS}
SMALL = {
    "SiteFleet": {"sites": 3, "crews": 1},
    "Portfolio": {"assets": 4, "budget": 30, "horizon": 12},
    "PortfolioHard": {"assets": 4, "budget": 30, "horizon": 12},
}
CASES = [(each, SMALL.get(each[9:-3], {})) for each in maintenv.env_ids()] + [
    ("Asset", LIFE),
    ("POMDP", {"horizon": 9}),
    ("MachiningCenter", {"discount": 0.9}),
    ("TwoUnit", {"life_distribution": "weibull", "life_shape": 3}),
]
on_every_case = pytest.mark.parametrize(("name", "params"), CASES)
TWO = {"components": 2, "k": 1}
QUICK_WEAR = [[0.6, 0.3, 0.1], [0, 0.6, 0.4], [0, 0, 1]]


def make_vec(name, params, lanes, mode="belief", **more):
    env_id = make_env(name, params).spec.id
    return gym.make_vec(env_id, lanes, observation=mode, max_episode_steps=-1, **params, **more)


def side_by_side(name, params, lanes, steps, activity=0.3, **more):
    """(actions, raw step, beliefs) of the same episodes. Masked actions are tried too."""
    raw_envs, belief_envs = (make_vec(name, params, lanes, m, **more) for m in ("raw", "belief"))
    generator, problem = np.random.default_rng(1), raw_envs.problem
    yield None, raw_envs.reset(seed=3), belief_envs.reset(seed=3)[0]
    for _ in range(steps):
        shape = (lanes, *problem.action_shape)
        actions = generator.integers(len(problem.action_names), size=shape)
        allowed = pick_uniformly(raw_envs.action_masks().reshape(*shape, -1), generator)
        actions = np.where(generator.random(shape) < 0.8, allowed, actions)
        if "Mission" not in name:  # where action 0 ends the episode
            actions *= generator.random(shape) < activity
        yield actions, raw_envs.step(actions), belief_envs.step(actions)[0]


def check_filter(name, params, **more):
    model = Simulator(make_env(name, params | more))
    steps = side_by_side(name, params, 24, 40, **more)
    _, (raw, _), expected = next(steps)
    beliefs, has_ended = model.start(raw), np.zeros(24, bool)
    np.testing.assert_array_equal(beliefs, expected)
    for actions, (raw, _, terminated, truncated, info), expected in steps:
        beliefs = model.update(beliefs, actions, raw, info["duration"], info=info)
        beliefs[has_ended] = model.start(raw[has_ended]) if has_ended.any() else 0
        np.testing.assert_allclose(beliefs, expected, atol=2e-4)
        has_ended = terminated | truncated


@on_every_case
def test_the_filter_gives_the_beliefs_of_the_env(name, params):
    check_filter(name, params)


@on_every_case
def test_drawn_states_pay_and_show_what_the_lanes_with_that_belief_do(name, params):
    """Each belief is drawn from as often as lanes hold it, and both then take the same actions."""
    lanes, before, after = 3000, 1 if "Mission" in name else 5, 4
    envs, generator = (
        make_vec(name, params, lanes, autoreset_mode="Disabled"),
        np.random.default_rng(0),
    )
    model, problem = Simulator(envs), envs.problem
    beliefs, _ = envs.reset(seed=0)
    idle = np.zeros((lanes, *problem.action_shape), int)
    for step in range(before):
        is_first_pick = "Mission" in name
        beliefs = envs.step(idle + (is_first_pick or (step == 1 and "PV" in name)))[0]
    if len(np.unique(beliefs, axis=0)) > 300:  # they are continuous, so fewer must do
        lanes = 600
    distinct, group = np.unique(beliefs[:lanes], axis=0, return_inverse=True)
    drawn = [model.draw(each, (group == at).sum(), seed=at) for at, each in enumerate(distinct)]

    shape = (after, *problem.action_shape)
    plan = generator.integers(1, len(problem.action_names), size=shape)
    if "Mission" in name:
        plan = plan[:1] * 0 + np.flatnonzero(envs.action_masks()[0])[-1]
    elif "PV" not in name:
        plan[:-1:2] = 0
    real, simulated = [], []
    for actions in plan:
        observations, rewards, *_ = envs.step(idle + actions)
        real.append(np.column_stack([rewards, observations])[:lanes])
        steps = [model.step(states, actions, seed=at) for at, states in enumerate(drawn)]
        simulated.append(np.vstack([np.column_stack([s.rewards, s.beliefs]) for s in steps]))
        drawn = [step.states for step in steps]

    real, simulated = np.hstack(real), np.hstack(simulated)
    assert real.std(axis=0).any() or not problem.params.as_json().get("adaptive", True)
    scale = np.abs(real).max(axis=0) + 1e-9
    for power in (1, 2):
        ours, theirs = (simulated / scale) ** power, (real / scale) ** power
        noise = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / lanes)
        np.testing.assert_array_less(abs(ours.mean(0) - theirs.mean(0)), 5 * noise + 4 / lanes)


@pytest.mark.parametrize(("signal", "counter"), [(1, 1), (1, 4), (2, 3), (2, 6)])
def test_a_sites_levels_are_drawn_as_the_env_has_them(signal, counter):
    params = {"components": 2, "failure_level": 3, "wear_probability": 0.4}
    envs = make_vec("SignalSite", params, 40_000, "state")
    envs.reset(seed=0)
    belief = np.array([*np.eye(3)[signal], counter / 10], np.float32)
    seen = np.vstack([envs.step(np.zeros(40_000, int))[0] for _ in range(counter + 1)])
    real = np.rint(seen[(seen[:, :4] == belief).all(axis=1), 4:] * 3).astype(int)
    drawn = Simulator(envs).draw(belief, 20_000, seed=0)._batch.states.wear_levels
    counts = np.array([np.bincount(each @ [4, 1], minlength=16) for each in (real, drawn)])
    assert stats.chi2_contingency(counts[:, counts.any(axis=0)]).pvalue > 1e-3


def test_a_step_is_seeded_and_leaves_its_states_as_they_were():
    env = gym.make("maintenv/KOutOfN-v0")
    belief, _ = env.reset(seed=0)
    model, kept = Simulator(env), pickle.dumps(env)
    states = model.draw(belief, 500, seed=0)
    inspect_all = env.action_space.n - 1
    first, again, other = (model.step(states, inspect_all, seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.raw, again.raw)
    assert (first.raw != other.raw).any()
    assert len(np.unique(first.raw, axis=0)) > 5
    assert pickle.dumps(env) == kept
    np.testing.assert_allclose(
        model.update(np.tile(belief, (500, 1)), inspect_all, first.raw), first.beliefs, atol=1e-6
    )

    assert (len(states[3]), len(states[::2]), len(states[[0, 0, 1]])) == (1, 250, 3)
    sent_model, sent_states = pickle.loads(pickle.dumps((model, states[:9])))
    np.testing.assert_array_equal(sent_model.step(sent_states, inspect_all, 1).raw, first.raw[:9])


def test_one_seed_at_every_step_does_not_repeat_the_same_wear():
    env = gym.make("maintenv/SignalSite-v0", components=1, failure_level=9, wear_probability=0.5)
    model = Simulator(env)
    states = model.draw(env.reset(seed=0)[0], 4000, seed=0)
    for _ in range(3):
        step = model.step(states, 0, seed=0)
        states = step.states
    assert step.raw[:, 0].mean() == pytest.approx(0.5**3, abs=0.02)


@pytest.mark.parametrize("name", ["MachiningCenter", "POMDP", "Portfolio"])
def test_an_ended_episode_stays_and_pays_nothing(name):
    env = make_env(name, {"horizon": 1})
    model, action = Simulator(env), np.zeros(env.action_space.shape, int)
    last = model.step(model.draw(env.reset(seed=0)[0], 3, seed=0), action, seed=0)
    for states in (last.states[0], model.draw(last.beliefs[0], 1, seed=0)):
        after = model.step(states, action, seed=0)
        assert after.terminated.all() and not after.rewards.any()
        np.testing.assert_allclose(after.beliefs[0], last.beliefs[0], atol=1e-6)


def test_without_info_only_the_age_of_a_renewed_machine_is_estimated():
    name = "MachiningCenterHard"
    model, failures = Simulator(name), 0
    steps = side_by_side(name, {}, 200, 10, activity=0.1)
    beliefs = next(steps)[2]
    for actions, (raw, *_, info), expected in steps:
        errors, beliefs = np.abs(model.update(beliefs, actions, raw) - expected), expected
        failed = info["failures"] > 0
        assert errors[:, :-1].max() < 1e-5 and errors[~failed].max() < 1e-5
        assert not failed.any() or errors[failed, -1].mean() < 0.25
        failures += failed.sum()
    assert failures > 50


def test_the_simulator_refuses_bad_input():
    model, other = Simulator("SignalSite"), Simulator("SignalSiteHard")
    green = [1, 0, 0, 0]
    states = model.draw(green, 4, seed=0)
    for call, cause in [
        (lambda: model.draw([0, 1, 0, 0], 4), "counter"),
        (lambda: model.draw([0, 0, 1, 0.1], 4), "cannot be red 1 periods after green"),
        (lambda: model.draw([green, green], 4), "one observation"),
        (lambda: model.draw([1, 0, 0], 4), "4 entries"),
        (lambda: model.draw(green, 10**9), "count"),
        (lambda: model.draw(green, 4, seed=-1), "seed"),
        (lambda: other.step(states, 0), "another problem"),
        (lambda: model.step(np.zeros(4), 0), "states"),
        (lambda: model.step(states, [0, 1]), "expected 4"),
        (lambda: model.step(states, 99), "action"),
        (lambda: model.start([0, 1, 0]), "not the first"),
        (lambda: model.update([green] * 2, 0, [[1, 0, 0]]), "raw: expected 2"),
        (lambda: model.update(green, 0, [1, 0, 0], [1, 1]), "durations: expected 1"),
        (lambda: model.update(green, 0, [1, 0, 0], info=[{}]), "info: should be one dict"),
        (lambda: model.update(green, 0, [1, 0, 0], info={"up": [1, 1]}), "up: expected 1"),
        (lambda: Simulator(make_env("SignalSite", {"ranges": {"return_cost": [1, 2]}})), "ranges"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def wrong_values(name, params):
    """A model that differs in how things wear."""
    given = holder_of(make_env(name, params)).params.as_json()
    if "kinds" in given:
        return {"level": 3}
    if "wear" in given and "KOutOfN" in name:
        return {"wear": QUICK_WEAR, "inspection_error": np.eye(3).tolist()}
    if "healthy_mean" in given:
        return {
            "warning_rate": 0.5,
            "life_scale": 7,
            "healthy_mean": [0.3] * len(given["healthy_mean"]),
        }
    if "Mission" in name:
        return {"elapsed": 2 * given["elapsed"]}
    if "reading_interval" in given:
        return {"reading_interval": 3 * given["reading_interval"]}
    if "POMDP" in name:
        return {"discount": 0.5}
    if given.get("life_scale"):
        return {"life_scale": 5}
    if "Asset" in name:
        return {"rates": (3 * np.array(given["rates"])).tolist()}
    return {"wear_probability": 0.4} if "Site" in name else {"wear_rate": 3.0}


@on_every_case
def test_believed_changes_the_belief_and_leaves_the_world(name, params):
    believed = wrong_values(name, params)
    check_filter(name, params, believed=believed)
    plain = make_vec(name, params, 8, "state")
    names = holder_of(plain).params.as_json()
    same, wrong = (
        make_vec(name, params, 8, "state", believed=values)
        for values in ({key: names[key] for key in believed}, believed)
    )
    beliefs_alone = make_vec(name, params, 8, believed=believed)
    assert (same.believed, wrong.believed.keys()) == ({}, believed.keys())
    problem, all_envs = plain.problem, (plain, same, wrong, beliefs_alone)
    entries = np.arange(problem.observation_size("state"))
    hidden = np.setdiff1d(entries, problem.beliefs_in(entries[None]))
    plain.action_space.seed(0)
    for envs in all_envs:
        envs.reset(seed=0)
    for step in range(15):
        actions = plain.action_space.sample() * (step % 3 > 0)
        true, unchanged, other, (beliefs, *_) = (envs.step(actions) for envs in all_envs)
        np.testing.assert_equal(unchanged, true)
        np.testing.assert_equal(other[1:], true[1:])
        np.testing.assert_array_equal(other[0][:, hidden], true[0][:, hidden])
        np.testing.assert_array_equal(problem.beliefs_in(other[0]), beliefs)
        wrong.problem.believed.check_observations(beliefs, "belief")


def test_an_env_with_believed_copies_pickles_renders_and_remakes():
    env = gym.make("maintenv/KOutOfN-v0", **TWO, believed={"wear": QUICK_WEAR}, render_mode="ansi")
    plain = gym.make("maintenv/KOutOfN-v0", **TWO, render_mode="ansi")
    for each in (env, plain):
        each.reset(seed=0)
        each.step(0)
    assert env.render() != plain.render()
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(8)[0]
    for twin in twins:
        np.testing.assert_array_equal(twin.step(8)[0], expected)
    again = make_env("KOutOfN", env.unwrapped.problem.arguments)
    assert again.unwrapped.believed == env.unwrapped.believed


def test_an_impossible_report_starts_the_belief_again():
    errors = [[0.8, 0.2, 0], [0.1, 0.9, 0], [0, 0, 1]]
    env = make_env(
        "KOutOfN", {**TWO, "wear": np.eye(3), "start": [0, 0, 1], "inspection_error": errors}
    )
    raw = np.array([1, 0, 0, 0, 0, 0, 0, 0], np.float32)
    after = Simulator(env).update(env.reset(seed=0)[0], 2, raw)
    np.testing.assert_allclose(after[:6], [8 / 9, 1 / 9, 0, 0, 0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("KOutOfN", {"believed": {"components": 5}}, "believed: .*components"),
        (
            "SignalSite",
            {"believed": {"components": 5, "return_cost": 2}},
            "believed: components shapes",
        ),
        ("MachiningCenter", {"believed": {"horizon": 3}}, "believed: horizon shapes"),
        ("SignalSite", {"believed": {"wear": 0.1}}, "believed: unknown parameter 'wear'"),
        ("SignalSite", {"believed": {"wear_probability": 2}}, "believed: wear_probability"),
        ("SignalSite", {"believed": 0.1}, "believed: should map"),
        (
            "SignalSite",
            {"believed": {"return_cost": 1}, "ranges": {"return_cost": [1, 2]}},
            "ranges",
        ),
    ],
)
def test_bad_believed_is_refused(name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_env(name, arguments)


def test_a_planner_for_another_model_is_scored_with_its_own_belief():
    """The reference keeps that belief by hand, from the raw observations."""
    assumed = make_env("KOutOfN", TWO)
    true, planner = {**TWO, "wear": QUICK_WEAR}, solve(assumed)
    params, lanes = assumed.unwrapped.params, 4000
    wear, errors = params.per_component("wear"), params.per_component("inspection_error")
    renews = params.per_component("replacement_success")
    envs = make_vec("KOutOfN", true, lanes, "raw")
    raw, state, totals = envs.reset(seed=0)[0], None, np.zeros(lanes)
    chances = np.tile(params.per_component("start"), (lanes, 1, 1))
    for step in range(50):
        actions, state = planner.predict(raw, state)
        np.testing.assert_allclose(state.beliefs[:, :6], chances.reshape(lanes, 6), atol=1e-5)
        raw, rewards, *_ = envs.step(actions)
        totals += params.discount**step * rewards
        for at in range(2):
            renewed = raw[:, [6 + at]] * renews[at]
            own = ((1 - renewed) * chances[:, at] + renewed * np.eye(3)[0]) @ wear[at]
            report = raw[:, 3 * at : 3 * at + 3]
            own *= np.where(report.any(axis=1, keepdims=True), report @ errors[at].T, 1)
            chances[:, at] = own / own.sum(axis=1, keepdims=True)

    result = evaluate(planner, make_env("KOutOfN", true), 500)
    assert result.gap == pytest.approx(result.optimum - totals.mean(), abs=4 * stats.sem(totals))
    assert any("keeps the belief by its own" in note for note in result.notes)

    env = make_env("KOutOfN", {**true, "believed": {"wear": params.wear}})
    results = compare(
        env, {"ours": planner, "raw": (planner.from_raw(), envs)}, episodes=500, baselines=False
    ).results
    assert results["optimal"].gap == pytest.approx(0, abs=0.05)
    assert results["ours"].gap == result.gap
    assert results["raw"].gap == pytest.approx(result.gap, rel=0.02)
    for plays_on_env in (
        lambda belief: planner.act(belief[None])[0],
        type("P", (), {"predict": lambda _, b: planner.act(b)})(),
    ):
        assert evaluate(plays_on_env, env, 20).value == pytest.approx(
            evaluate(planner, env, 20).value
        )


def test_a_rule_on_raw_observations_asks_for_its_state():
    with pytest.raises(InputError, match="pass the state"):
        make_agent("h1", "SignalSite").predict(np.array([0, 1, 0], np.float32))
