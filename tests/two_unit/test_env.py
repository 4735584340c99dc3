"""The simulated process and its filter, against plain calculations."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg, stats

from maintenv.core import InputError
from maintenv.envs.two_unit import RESTART, SAMPLE, UNIT2_FAILURE, TwoUnitEnv, TwoUnitParams
from maintenv.envs.two_unit import params as limits

HARD = "maintenv/TwoUnitHard-v0"
THREE_READINGS = {
    "healthy_mean": [10, -5, 0],
    "healthy_cov": [[4, 1, 0], [1, 2, -0.5], [0, -0.5, 1]],
    "warning_mean": [11, -5, 0.5],
    "warning_cov": [[3, -1, 0.2], [-1, 3, 0], [0.2, 0, 2]],
}
BELIEF, IN_WARNING, SINCE_EPOCH, FOUND_HEALTHY, FOUND_WARNING, READINGS = 6, 8, 6, 7, 8, 9


def play(observation, lanes, steps, inspecting=0.2, **params):
    """Observations and infos by step and lane. The actions depend on no observation."""
    envs = gym.make_vec(HARD, lanes, observation=observation, max_episode_steps=-1, **params)
    actions = np.random.default_rng(0).random((steps, lanes)) < inspecting
    envs.reset(seed=0)
    seen, rewards, _, _, infos = zip(*map(envs.step, actions), strict=True)
    outcomes = {key: np.array([info[key] for info in infos]) for key in infos[0]}
    outcomes |= {"reward": np.array(rewards), "action": actions}
    return envs.unwrapped.problem, np.array(seen), outcomes


def samples_in(raw, params):
    return params.healthy_mean + raw[..., READINGS:] * np.sqrt(np.diag(params.healthy_cov))


@pytest.mark.parametrize("params", [{}, THREE_READINGS, {"worn_failure_rate": 0.17}])
def test_the_belief_follows_from_the_raw_history_by_bayes_rule(params):
    problem, raws, _ = play("raw", 1, 300, **params)
    _, beliefs, _ = play("belief", 1, 300, **params)
    p = problem.params
    leaving = p.warning_rate + p.sudden_failure_rate
    generator = np.array([[-leaving, p.warning_rate], [0, -p.worn_failure_rate]])
    laws = [
        stats.multivariate_normal(p.healthy_mean, p.healthy_cov),
        stats.multivariate_normal(p.warning_mean, p.warning_cov),
    ]
    chances = new = np.array([1.0, 0.0])
    for raw, belief in zip(raws[:, 0], beliefs[:, 0], strict=True):
        chances = new if raw[FOUND_HEALTHY] else chances
        chances = chances @ linalg.expm(generator * float(raw[SINCE_EPOCH]) * p.sampling_interval)
        if raw[SAMPLE]:
            chances = chances * [law.pdf(samples_in(raw, p)) for law in laws]
        chances = new if raw[RESTART] else chances / chances.sum()
        assert belief[BELIEF] == pytest.approx(chances[1], abs=1e-5)


@pytest.mark.parametrize(
    "params", [{}, THREE_READINGS, {"warning_cov": [[1, 0.9999], [0.9999, 1]]}]
)
def test_among_moments_with_belief_near_b_a_share_b_is_in_warning(params):
    _, states, _ = play("state", 20_000, 12, inspecting=0.1, **params)
    beliefs, warned = states[-1, :, BELIEF], states[-1, :, IN_WARNING]  # one moment a lane
    bins = np.minimum(beliefs * 10, 9).astype(int)
    surplus = np.bincount(bins, warned - beliefs)
    assert (np.abs(surplus) <= 4 * np.sqrt(np.bincount(bins, beliefs * (1 - beliefs)))).all()


@pytest.mark.parametrize("state", ["healthy", "warning"])
def test_samples_have_the_law_of_the_hidden_state(state):
    problem, raws, _ = play("raw", 200, 100, **THREE_READINGS)
    _, states, _ = play("state", 200, 100, **THREE_READINGS)
    chosen = (raws[..., SAMPLE] == 1) & (states[..., IN_WARNING] == (state == "warning"))
    mean, cov = THREE_READINGS[f"{state}_mean"], THREE_READINGS[f"{state}_cov"]
    plain = np.random.default_rng(1).multivariate_normal(mean, cov, 20_000)
    drawn = samples_in(raws[chosen], problem.params)
    for direction in [*np.eye(3), (1, 1, 0), (0, 1, -1), (1, 0, 1)]:
        assert stats.ks_2samp(drawn @ direction, plain @ direction).pvalue > 1e-3
    assert not raws[raws[..., SAMPLE] == 0][:, READINGS:].any()


@pytest.mark.parametrize("shape", [0.3, 2])
def test_unit_2_has_a_gamma_life(shape):
    immortal = {"warning_rate": 0, "sudden_failure_rate": 0, "sampling_interval": 1e5}
    _, _, outcomes = play("belief", 50, 100, life_shape=shape, **immortal)
    assert stats.kstest(outcomes["uptime"].ravel(), stats.gamma(shape, scale=3).cdf).pvalue > 1e-3


def test_unit_1_fails_after_its_phase_type_life():
    _, _, outcomes = play("belief", 50, 100, life_scale=1e12, sampling_interval=1e6)

    def cdf(times):
        generator = np.array([[-0.17, 0.15], [0, -0.2]])
        return 1 - linalg.expm(times[:, None, None] * generator)[:, 0].sum(axis=1)

    assert stats.kstest(outcomes["uptime"].ravel(), cdf).pvalue > 1e-3


@pytest.mark.parametrize(("switch", "planned_setup"), [(True, 50), (False, 0)])
def test_each_step_pays_for_what_happened(switch, planned_setup):
    params = {"age_limit": 6, "setup_at_planned_stops": switch}
    _, raws, outcomes = play("raw", 20, 200, **params)
    before, after = raws[:-1], raws[1:]
    outcomes = {key: values[1:] for key, values in outcomes.items()}
    inspected = outcomes["action"] & (before[..., RESTART] == 0)
    found = after[..., FOUND_WARNING] == 1
    ended = (after[..., RESTART] == 1) & ~found
    aged_out = ended & np.isclose(6 * before[..., 3] + outcomes["uptime"], 6)
    failed = ended & ~aged_out
    assert all(kind.any() for kind in (found, aged_out, failed))
    np.testing.assert_array_equal(inspected, found | (after[..., FOUND_HEALTHY] == 1))

    downtime = 1 * inspected + 3 * (found | aged_out) + 10 * failed
    planned_stops = inspected * before[..., SAMPLE] + aged_out
    cost = (
        after[..., SAMPLE]
        + 10 * inspected
        + (planned_setup + 50) * planned_stops
        + (50 + 100) * after[..., UNIT2_FAILURE]
        + 100 * (found | aged_out)
        + (50 + 1200 + 50) * failed
        + 20 * downtime
    )
    np.testing.assert_allclose(outcomes["reward"], -cost)
    np.testing.assert_allclose(outcomes["downtime"], downtime)
    np.testing.assert_allclose(outcomes["duration"], downtime + outcomes["uptime"])


@pytest.mark.parametrize(
    ("age_limit", "interval", "intervals"), [(50, 2, 25), (4.1, 2, 3), (1, 2, 1), (2.1, 0.3, 7)]
)
def test_the_age_limit_acts_at_the_first_sampling_time_that_reaches_it(
    age_limit, interval, intervals
):
    immortal = {"warning_rate": 0, "sudden_failure_rate": 0, "life_scale": 1e12}
    timing = {"age_limit": age_limit, "sampling_interval": interval}
    _, seen, _ = play("belief", 1, intervals, inspecting=0, **immortal, **timing)
    assert seen[:, 0, :3].argmax(axis=1).tolist() == [SAMPLE] * (intervals - 1) + [RESTART]


@pytest.mark.parametrize("params", [{}, {"sampling_interval": 0.01}, {"sampling_interval": 1e9}])
def test_the_ages_can_be_recovered_from_the_belief_observation(params):
    problem, seen, outcomes = play("belief", 1, 2000, inspecting=0, **params)
    epochs = problem.epochs(seen[:, 0])
    unit1 = unit2 = 0.0
    for row, time in enumerate(outcomes["uptime"][:, 0]):
        unit1 = 0.0 if epochs.events[row] == RESTART else unit1 + time
        unit2 = unit2 + time if epochs.events[row] == SAMPLE else 0.0
        recovered = (
            epochs.samples[row] * problem.params.sampling_interval + epochs.since_sample[row]
        )
        assert (recovered, epochs.unit2_ages[row]) == pytest.approx((unit1, unit2), abs=1e-4)


def test_the_scene_sets_the_hidden_state_beside_the_belief():
    env = TwoUnitEnv(observation="state", render_mode="ansi", warning_rate=50, life_scale=1e6)
    env.reset(seed=0)
    seen = env.step(0)[0]
    assert seen[SAMPLE] == seen[IN_WARNING] == 1
    caption, _, warning, age, *_ = env.render().splitlines()
    assert caption == "Sample taken"
    assert warning.count("[############] 1") == 2
    assert age.count("] 2") == 2


def test_one_reading_may_be_given_as_plain_numbers_or_text():
    short = {"healthy_mean": 0, "healthy_cov": "1", "warning_mean": ["0.5"], "warning_cov": [2]}
    full = {"healthy_mean": [0], "healthy_cov": [[1]], "warning_mean": [0.5], "warning_cov": [[2]]}
    assert TwoUnitParams.parse(short) == TwoUnitParams.parse(full)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"healthy_cov": [[1, 0.5], [0.4, 1]]}, "healthy_cov: should be symmetric"),
        ({"warning_cov": [[1, 2], [2, 1]]}, "warning_cov: should be positive definite"),
        ({"warning_cov": [[0.1, 0.3], [0.3, 0.9]]}, "warning_cov: should be positive definite"),
        ({"warning_cov": [[0, 0], [0, 1]]}, "warning_cov: should be positive definite"),
        ({"warning_cov": [[1e-40, 0], [0, 1]]}, "warning_cov: has a variance below the limit"),
        ({"healthy_cov": [[1, 0], [0]]}, "healthy_cov: should be a square matrix"),
        ({"healthy_cov": [[1, 0], [0, np.nan]]}, r"healthy_cov\[1\]\[1\]: should be a finite"),
        ({"warning_mean": [1, 2, 3]}, "warning_mean: has dimension 3, but healthy_mean has"),
        ({"warning_cov": np.eye(3)}, "warning_cov: has dimension 3, but healthy_mean has"),
        ({"healthy_mean": []}, "healthy_mean: should have from 1 to 100 entries"),
        ({"healthy_mean": [0] * (limits.MAX_DIMENSION + 1)}, "healthy_mean: should have from 1"),
        ({"warning_rate": -0.1}, "warning_rate: should be greater than or equal to 0"),
        ({"warning_rate": 2 * limits.MAX_MAGNITUDE}, "warning_rate: should be less"),
        ({"sampling_interval": 0}, "sampling_interval: should be greater than 0"),
        ({"sampling_interval": 1e-300}, "sampling_interval: should be at least 1e-15"),
        ({"age_limit": 2 * limits.MAX_SAMPLES + 1}, "age_limit: .* too large a grid"),
        ({"life_shape": limits.MIN_LIFE_SHAPE / 2}, "life_shape: should be greater"),
        ({"life_shape": limits.MAX_LIFE_SHAPE * 2}, "life_shape: should be less"),
        ({"life_scale": 1 / limits.MAX_UNIT2_LIVES}, "life_scale: unit 2 would fail about"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        TwoUnitEnv(**params)
