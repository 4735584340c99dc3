import io

import gymnasium as gym
import numpy as np
import pytest
from pomdp_problem.reference import (
    ID,
    PUMP,
    dense_of,
    env_of,
    expectimax,
    plain_text,
    random_dense,
    random_rows,
)
from scipy.optimize import linprog

from maintenv import InputError
from maintenv.agents import make_agent, pomdp_lines, solve
from maintenv.agents.solvers.finite_horizon import search as horizon
from maintenv.agents.solvers.finite_horizon import upper
from maintenv.core import new_figure
from maintenv.evaluation import evaluate


def earned(agent, model, steps):
    """The agent's exact value over a horizon of `steps`, from every history that it can meet."""
    masses, value = model.start[None], 0.0
    for step in range(steps):
        beliefs = agent.problem.encode(masses / masses.sum(axis=1, keepdims=True), steps - step)
        actions = agent.predict(beliefs)[0]
        value += model.discount**step * (masses * model.mean_rewards[actions]).sum()
        moves, emissions = model.transitions[actions], model.emissions[actions]
        masses = np.einsum("bs,bsn,bno->bon", masses, moves, emissions).reshape(-1, masses.shape[1])
        masses = masses[masses.any(axis=1)]
    return value


def test_the_tiger_has_its_known_values():
    assert solve(ID).value == pytest.approx(19.37137, abs=1e-5)
    # Listen twice. Then open the other door if both agree, and else listen again.
    opening = 0.85**2 * 10 - 0.15**2 * 100 - 2 * 0.85 * 0.15
    assert solve(gym.make(ID, horizon=3, discount=1)).value == pytest.approx(-2 + opening)


@pytest.mark.parametrize("seed", range(40))
def test_with_a_horizon_every_method_brackets_expectimax(seed, tmp_path):
    generator = np.random.default_rng(seed)
    sizes = generator.integers((1, 1, 1), (7, 4, 4))
    model = random_dense(generator, (1.0, 0.9, 1.0, 0.5, 0.0)[seed % 5], *sizes)
    steps = 1 + seed % 6
    env = env_of(plain_text(model), tmp_path, horizon=steps)
    optimum, planner = expectimax(model, steps)[0], solve(env)
    assert planner.converged
    assert planner.value == pytest.approx(optimum, rel=2e-7)
    stopped, pooled = solve(env, time_limit=1e-9), solve(env, "pbvi", beliefs=12)
    for each in (planner, stopped, pooled, solve(env, "qmdp")):
        assert each.lower <= optimum <= each.upper
    for each in (planner, stopped, pooled):
        assert earned(each, model, steps) >= each.lower - 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_with_no_horizon_every_method_brackets_expectimax(seed):
    model = random_dense(np.random.default_rng(seed), 0.3 if seed else 0.0, states=2 + seed % 3)
    env, steps = gym.make(ID, **model.as_params()), 9
    optimum = expectimax(model, steps)[0]
    tail = model.discount**steps * np.abs(model.mean_rewards).max() / (1 - model.discount) + 1e-12
    assert solve(env).value == pytest.approx(optimum, abs=tail + 1e-6)
    for each in (solve(env), solve(env, "pbvi", beliefs=30), solve(env, "qmdp")):
        assert each.lower - tail <= optimum <= each.upper + tail


def test_a_long_horizon_gives_the_value_of_none(tmp_path):
    endless = solve(env_of(PUMP, tmp_path, discount=0.7), gap=1e-4)
    long = solve(env_of(PUMP, tmp_path, discount=0.7, horizon=50), gap=1e-4)
    assert long.value == pytest.approx(endless.value, abs=2e-4)


@pytest.mark.parametrize(("discount", "steps"), [(1.0, 6), (0.8, 5), (0.3, None)])
def test_simulation_agrees_with_expectimax_and_the_lookahead_is_quiet(tmp_path, discount, steps):
    model = random_dense(np.random.default_rng(3), discount)
    env = env_of(plain_text(model), tmp_path, horizon=steps)
    optimum = expectimax(model, steps or 9)[0]
    best = evaluate("optimal", env, 4000)
    assert best.value == pytest.approx(optimum, abs=4 * best.stderr)
    assert abs(best.gap) < 1e-4
    rule = make_agent("qmdp", env)
    rule.act = lambda beliefs: (beliefs[:, 0] > 0.3).astype(np.int64)
    result = evaluate(rule, env, 4000)
    true_gap = optimum - earned(rule, model, steps or 9)
    assert true_gap > 10 * result.gap_stderr
    assert result.gap == pytest.approx(true_gap, abs=4 * result.gap_stderr + 1e-3)
    assert result.gap_stderr < result.stderr / 2


def test_qmdp_is_optimal_where_the_state_is_seen():
    model = random_dense(np.random.default_rng(1), 1.0, observations=3)
    model = model._replace(emissions=np.array([np.eye(3)] * 2))
    env = gym.make(ID, **model.as_params(), horizon=5)
    assert solve(env, "qmdp").upper == pytest.approx(expectimax(model, 5)[0])
    assert earned(make_agent("qmdp", env), model, 5) == pytest.approx(expectimax(model, 5)[0])


def test_the_simplex_steps_reach_the_linear_programs_optimum():
    generator = np.random.default_rng(0)
    for states in (2, 3, 5, 8):
        points, drops = random_rows(generator, 30, states).T, generator.random(30)
        masses = generator.random(states)
        optimum = -linprog(-drops, A_ub=points, b_ub=masses).fun
        arguments = points, drops, np.arange(states), masses
        assert upper._simplex_drop(*arguments) == pytest.approx(optimum)
        assert upper._sawtooth_drop(*arguments) <= optimum + 1e-12


def test_limits_are_named(monkeypatch):
    env = gym.make(ID, horizon=30)
    assert "time_limit" in solve(env, time_limit=1e-9).note
    monkeypatch.setattr(horizon, "MAX_BYTES", 0)
    stopped = solve(env, gap=0)
    assert (stopped.converged, "memory" in stopped.note) == (False, True)
    monkeypatch.setattr(horizon, "MAX_VALUES", 100)
    with pytest.raises(InputError, match=r"horizon: .* 180, more than the planner's limit"):
        solve(env)
    with pytest.raises(InputError, match="time_limit"):
        solve(ID, time_limit=-1)


def test_an_exported_pv_string_reads_back_to_its_value(tmp_path):
    string = gym.make("maintenv/PVString-v0", panels=1)
    read_back, value = solve(env_of("\n".join(pomdp_lines(string)), tmp_path)), solve(string).value
    assert read_back.lower - 1e-8 * value <= value <= read_back.upper + 1e-8 * value
    assert read_back.value == pytest.approx(value, rel=1e-6)


def test_the_printed_policy_is_the_tigers_known_one():
    walk, certain = solve(ID).tables()
    assert [row[1:] for row in walk.rows[:2]] == [
        ["tiger-left 50%, tiger-right 50%", "listen", "hear-left: 2, hear-right: 3"],
        ["tiger-left 85%, tiger-right 15%", "listen", "hear-left: 4, hear-right: 1"],
    ]
    assert [row[2] for row in walk.rows[3:]] == ["open-right", "open-left"]
    assert [row[1] for row in certain.rows] == ["open-right", "open-left"]


def test_the_plot_shows_odd_names_as_they_are(tmp_path):
    text = PUMP.replace("replace", "_$\\frac$").replace("worn", "<b>$x^$")
    env = env_of(text, tmp_path, horizon=8)
    planner = solve(env)
    assert planner.value == pytest.approx(expectimax(dense_of(env), 8)[0])
    with new_figure() as figure:
        planner.plot(figure)
        figure.savefig(io.BytesIO(), format="png")
        assert " _$\\frac$" in [text.get_text() for text in figure.legends[0].get_texts()]
        assert "<b>$x^$" in [label.get_text() for label in figure.axes[1].get_yticklabels()]


@pytest.mark.parametrize(("penalty", "ears"), [(1e15, 0.7), (1e15, 0.85), (1e12, 0.9)])
def test_the_upper_bound_holds_under_a_huge_penalty(penalty, ears):
    def value_of_listening_until(lead, discount=0.95):
        """Open the other door once one side leads by so much. It is a gambler's ruin."""
        size = 2 * lead - 1
        walk = ears * np.eye(size, k=1) + (1 - ears) * np.eye(size, k=-1)
        steps = np.linalg.inv(np.eye(size) - discount * walk)[lead - 1]
        right = steps[-1] * discount * ears
        wrong = right * ((1 - ears) / ears) ** lead
        return (-steps.sum() + 10 * right - penalty * wrong) / (1 - discount * (right + wrong))

    half = [[0.5, 0.5]] * 2
    env = gym.make(
        ID,
        transitions=[[[1, 0], [0, 1]], half, half],
        emissions=[[[ears, 1 - ears], [1 - ears, ears]], half, half],
        rewards=[[-1, -1], [-penalty, 10], [10, -penalty]],
        discount=0.95,
    )
    planner, best = solve(env, time_limit=1), max(map(value_of_listening_until, range(1, 60)))
    assert planner.lower - 1e-9 <= best <= planner.upper + 1e-9
