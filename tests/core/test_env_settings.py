"""What is fixed when an env is made, what can be set later, and what other libraries ask of it."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import maintenv
from maintenv import InputError
from maintenv.core import make_env
from maintenv.envs.signal_site import SignalSiteEnv, SignalSiteVectorEnv

SITE = "maintenv/SignalSite-v0"
both_kinds = pytest.mark.parametrize("make", [gym.make, gym.make_vec])


def waiting(env, steps=40):
    """The hidden wear that `env`, made in "state" mode, shows while nothing is done."""
    action = np.zeros(env.action_space.shape, int)
    return np.array([env.step(action)[0] for _ in range(steps)])


@both_kinds
@pytest.mark.parametrize("name", ["corrective_cost", "observation", "params", "problem"])
def test_a_setting_cannot_be_changed(make, name):
    env = make(SITE).unwrapped
    for each in (env, pickle.loads(pickle.dumps(env))):
        with pytest.raises(InputError, match=f"{name}: .*frozen.*make another env"):
            setattr(each, name, 5000)
        with pytest.raises(InputError, match=f"{name}: .*frozen"):
            each.reset(options={name: 5000})


@pytest.mark.parametrize("name", ["corrective_cost", "observation", "max_episode_steps"])
def test_nor_through_wrappers_or_set_attr(name):
    with pytest.raises(InputError, match="frozen"):
        gym.make(SITE).set_wrapper_attr(name, 5000)
    for mode in ("sync", "vector_entry_point"):
        with pytest.raises(InputError, match="frozen"):
            gym.make_vec(SITE, 2, mode).set_attr(name, 5000)


@pytest.mark.parametrize(("name", "value"), [("num_envs", 3), ("autoreset_mode", "Disabled")])
def test_nor_the_shape_of_a_vector_env(name, value):
    with pytest.raises(InputError, match="frozen"):
        setattr(gym.make_vec(SITE, 2), name, value)


@pytest.mark.parametrize("name", ["corrective_cost", "params", "model", "objective"])
def test_nor_the_problem(name):
    problem = gym.make(SITE).unwrapped.problem
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        with pytest.raises(InputError, match="frozen"):
            setattr(each, name, 5000)


def test_a_subclass_may_keep_attributes_of_its_own():
    class Mine(SignalSiteEnv):
        def __init__(self):
            super().__init__(components=3)
            self.components, self.visits = 3, 0

    env = Mine()
    assert env.set_wrapper_attr("visits", 2)
    assert (env.components, env.visits) == (3, 2)


@both_kinds
def test_an_unknown_option_warns_and_changes_nothing(make):
    plain, optioned = make(SITE, observation="state"), make(SITE, observation="state")
    plain.reset(seed=0)
    with pytest.warns(UserWarning, match="ignores the option 'start'"):
        optioned.reset(seed=0, options={"start": 3})
    np.testing.assert_array_equal(waiting(optioned), waiting(plain))
    with pytest.raises(InputError, match="options"):
        optioned.unwrapped.reset(options=[3])


@both_kinds
def test_no_env_shares_its_metadata(make):
    first = make(SITE)
    first.metadata["render_fps"] = 99
    first.metadata["render_modes"].append("human")
    for other in (gym.make(SITE), gym.make_vec("maintenv/TwoUnit-v0"), SignalSiteEnv):
        assert other.metadata["render_fps"] == 4
        assert other.metadata["render_modes"] == ["ansi", "rgb_array"]


def test_an_id_keeps_the_parameters_it_was_registered_with(monkeypatch):
    monkeypatch.setattr("maintenv._registry._summaries", {})
    params = {"maintenance_cost": [1, 2, 3]}
    maintenv.register("test/Kept-v0", env="a:B", vector_env="a:C", summary="", params=params)
    params["maintenance_cost"][0] = 9
    assert gym.registry.pop("test/Kept-v0").kwargs == {"maintenance_cost": [1, 2, 3]}


@pytest.mark.parametrize(("limit", "last_step"), [(None, 200), (-1, None), (230, 230)])
def test_a_step_limit_means_the_same_everywhere(limit, last_step):
    envs = [gym.make_vec(SITE, 1, mode, max_episode_steps=limit) for mode in ("sync", None)]
    envs += [gym.make_vec(envs[1].spec), make_env(SITE, {"max_episode_steps": limit})]
    for env in envs:
        env.reset(seed=0)
        action = np.zeros(env.action_space.shape, int)
        assert next((n for n in range(1, 240) if env.step(action)[3]), None) == last_step


def test_a_vector_env_made_without_an_id_has_no_step_limit():
    assert SignalSiteVectorEnv(2).step_limit is None


@both_kinds
@pytest.mark.parametrize("when", ["before the first reset", "before a reset", "mid-episode"])
def test_an_assigned_generator_decides_what_follows(make, when):
    def play(seed):
        env = make(SITE, observation="state")
        if when != "before the first reset":
            env.reset(seed=7)
        env.np_random = np.random.default_rng(seed)
        if when != "mid-episode":
            env.reset()
        return waiting(env)

    np.testing.assert_array_equal(play(3), play(3))
    assert not np.array_equal(play(3), play(4))


@both_kinds
def test_a_generator_that_is_rewound_and_assigned_again_replays(make):
    env, generator = make(SITE, observation="state"), np.random.default_rng(3)
    start, episodes = generator.bit_generator.state, []
    for _ in range(2):
        generator.bit_generator.state = start
        env.np_random = generator
        env.reset()
        episodes.append(waiting(env))
    np.testing.assert_array_equal(*episodes)
    with pytest.raises(InputError, match="np_random"):
        env.np_random = np.random.RandomState(0)


def test_a_seed_overrules_the_generator_in_its_own_lane_only():
    mixed, drawn, seeded = (gym.make_vec(SITE, 2, observation="state") for _ in range(3))
    for envs, seed in ((mixed, [None, 5]), (drawn, None), (seeded, 4)):
        envs.np_random = np.random.default_rng(3)
        envs.reset(seed=seed)
    mixed, drawn, seeded = map(waiting, (mixed, drawn, seeded))
    np.testing.assert_array_equal(mixed[:, 0], drawn[:, 0])
    np.testing.assert_array_equal(mixed[:, 1], seeded[:, 1])
    assert not np.array_equal(drawn[:, 0], drawn[:, 1])


@both_kinds
def test_looking_at_the_generator_changes_nothing(make):
    env = make(SITE, observation="state")
    env.reset()
    twin = copy.deepcopy(env)
    assert env.np_random is not None
    assert env.np_random_seed is not None
    np.testing.assert_array_equal(waiting(env), waiting(twin))


@both_kinds
def test_an_unknown_keyword_is_also_pythons_type_error(make):
    """TorchRL tries `frameskip`, and goes on without it after just this error."""
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'frameskip'$") as caught:
        make(SITE, frameskip=1)
    assert isinstance(caught.value, InputError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_typed_name_gets_no_word_of_keywords():
    with pytest.raises(InputError, match=r"^unknown parameter 'frameskip'.*render_mode\)$"):
        make_env(SITE, {"frameskip": 1})


@pytest.mark.parametrize("render_mode", [None, "ansi"])
def test_the_vector_env_answers_for_its_lanes_as_a_sync_one_does(render_mode):
    """skrl renders through `call`, and TorchRL reads `autoreset_mode`."""
    ours, sync = (gym.make_vec(SITE, 2, mode, render_mode=render_mode) for mode in (None, "sync"))
    for envs in (ours, sync):
        envs.reset(seed=0)
        envs.step(np.array([0, 2]))
        envs.set_attr("label", "mine")
    for name in ("render", "action_masks", "action_space", "observation_space", "params", "label"):
        np.testing.assert_equal(ours.call(name), sync.call(name))
    assert ours.get_attr("render_mode") == (render_mode, render_mode)
    assert ours.autoreset_mode is sync.autoreset_mode is AutoresetMode.NEXT_STEP


def test_what_lanes_cannot_do_apart_is_refused():
    envs = gym.make_vec(SITE, 2)
    with pytest.raises(InputError, match="one value"):
        envs.set_attr("label", ["a", "b"])
    with pytest.raises(InputError, match="expected 2"):
        envs.set_attr("label", ["a"])
    with pytest.raises(InputError, match="own reset"):
        envs.call("reset")
