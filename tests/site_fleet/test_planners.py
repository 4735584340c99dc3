import itertools

import gymnasium as gym
import numpy as np
import pytest
from site_fleet.reference import (
    FLEET,
    beliefs_at,
    chains_of,
    joint_model,
    least_joint_cost,
    make,
    relaxed_cost,
    site_parameters,
)
from support.properties import random_walk

from maintenv import InputError
from maintenv.agents import make_agent, solve
from maintenv.agents.site_fleet.solver import relaxation_of
from maintenv.core import new_figure
from maintenv.evaluation import evaluate

COSTS = ("preventive", "corrective", "transfer", "replacement", "shortage", "return", "downtime")


def random_fleet(seed, sites=7):
    generator = np.random.default_rng(seed)
    scales = (100, 800, 30, 50, 60, 30, 200)
    return {
        "sites": sites,
        "crews": int(generator.integers(3)),
        "components": int(generator.integers(1, 4)),
        "failure_level": int(generator.integers(1, 4)),
        "wear_probability": generator.choice([0.3, 0.45, 0.7, 1.0], 3).tolist(),
        **{
            f"{name}_cost": (scale * generator.lognormal(size=generator.integers(1, 4))).tolist()
            for name, scale in zip(COSTS, scales, strict=True)
        },
    }


@pytest.mark.parametrize(
    ("sites", "crews", "bound", "cost"),
    [(100, 5, 3685.944369, 3704.7), (20, 1, 737.188874, 759.7), (1000, 50, 36859.44369, 36880)],
)
def test_the_reference_values(sites, crews, bound, cost):
    planner = solve(make(sites=sites, crews=crews))
    assert planner.upper == pytest.approx(-bound, rel=1e-9)
    assert planner.summary()["price"] == pytest.approx(764.437, abs=5e-4)
    assert planner.value == pytest.approx(-cost, abs=1.5 + 3 * planner.stderr)
    assert (planner.method, planner.certified, planner.upper_is_proven) == ("index", False, True)


@pytest.mark.parametrize(
    ("rule", "cost"), [("priced", 4080), ("each-alone", 5259), ("red-only", 5937)]
)
def test_the_rules_cost_their_reference_values(rule, cost):
    result = evaluate(rule, FLEET, episodes=100)
    assert result.value == pytest.approx(-cost, abs=4 * result.stderr)
    assert result.gap + 3685.944 == pytest.approx(cost, abs=4 * result.gap_stderr)


def test_with_a_crew_for_each_site_the_bound_is_the_sum_of_single_optima():
    env = make(crews=100)
    total = 0.0
    for site in range(5):
        own = site_parameters(env.unwrapped.params, site)
        del own["sites"], own["crews"], own["downtime_cost"]
        total += 20 * solve(gym.make("maintenv/SignalSite-v0", **own)).value
    planner = solve(env)
    assert total == pytest.approx(-3160.02, abs=0.005)
    assert planner.upper == planner.value == pytest.approx(total, rel=1e-9)
    assert planner.price == 0


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_that_of_the_linear_program(seed):
    env = make(**random_fleet(seed))
    params = env.unwrapped.params
    cost, price = relaxed_cost(params)
    bound = relaxation_of(env.unwrapped.problem).bound(params.crews)
    assert bound.cost == pytest.approx(cost, rel=1e-6)
    if params.crews and 1.0 not in params.wear_probability:  # or a range of prices may tie
        assert bound.price == pytest.approx(price, rel=1e-5, abs=1e-6)


def gain_of_a_visit(chain, price):
    """In each state of a lone site, how much better a visit is than waiting, by value iteration."""
    costs = np.array([chain.costs[:, 0], chain.costs[:, 1:].min(axis=1) + price])
    values = np.zeros(len(chain.states))
    for _ in range(400):
        waiting, visiting = costs + chain.moves @ values
        values = (values + np.minimum(waiting, visiting)) / 2
        values -= values[0]
    return waiting - visiting


def test_an_index_is_the_highest_price_at_which_a_visit_is_best():
    env = make(sites=1, components=3, failure_level=3, wear_probability=0.3, corrective_cost=700)
    (chain,) = chains_of(env.unwrapped.params)
    tables = relaxation_of(env.unwrapped.problem).tables
    indices = tables.indices[tables.states(beliefs_at(env, np.array(chain.states)[:, None]))[:, 0]]
    yellow = [place for place, (signal, _) in enumerate(chain.states) if signal == 1][:10]
    assert len(set(indices[yellow])) == 10
    for place in yellow:
        assert gain_of_a_visit(chain, indices[place] - 0.01)[place] > 0
        assert gain_of_a_visit(chain, indices[place] + 0.01)[place] < 0


TINY = [
    {"sites": 2, "crews": 1, "components": 2, "failure_level": 2, "wear_probability": [0.4, 0.55]},
    {"sites": 3, "crews": 2, "components": 1, "failure_level": 2, "wear_probability": [0.9, 0.95]},
    {"sites": 3, "crews": 1, "components": 2, "failure_level": 1, "downtime_cost": [2000, 50]},
    {"sites": 2, "crews": 0, "components": 1, "failure_level": 3, "wear_probability": 1},
]


@pytest.mark.parametrize("params", TINY)
def test_exact_agrees_with_brute_force_and_lies_between_the_bound_and_index(params):
    env = make(**params)
    chains, model = joint_model(env.unwrapped.params)
    cost, losses = least_joint_cost(model)
    exact, index = solve(env, "exact"), solve(env)
    assert exact.certified
    assert exact.value == pytest.approx(-cost, rel=1e-7)
    assert exact.value - 1e-6 * cost <= exact.lower <= exact.value <= exact.upper <= index.upper
    assert index.value <= exact.value + 4 * index.stderr + 1e-7 * cost

    states = np.array(list(itertools.product(*(chain.states for chain in chains))))
    early = states[..., 1].max(axis=1) <= 4  # far from where the two cut their tables
    beliefs, losses = beliefs_at(env, states[early]), losses[:, early]
    actions = np.array(list(model))
    for action, expected in zip(actions, losses, strict=True):
        ours = exact.losses(beliefs, np.tile(action, (len(beliefs), 1)))
        np.testing.assert_allclose(ours.totals, expected, rtol=1e-5, atol=1e-3)
    chosen = [list(model).index(tuple(action)) for action in exact.predict(beliefs)[0]]
    assert losses[chosen, range(len(beliefs))].max() < 1e-3
    assert np.abs(exact.q_values(beliefs).max(axis=2)).max() < 1e-3


@pytest.mark.parametrize("params", TINY[:3])
def test_the_losses_of_any_policy_add_up_to_its_distance_from_the_bound(params):
    env = make(**params)
    chains, model = joint_model(env.unwrapped.params)
    beliefs = beliefs_at(env, list(itertools.product(*(chain.states for chain in chains))))
    # Every joint action has a chance, so wasted trips, wrong spares and clashes all occur.
    chances = np.random.default_rng(0).dirichlet(np.ones(len(model)), len(beliefs)).T
    pairs = list(zip(chances, model.values(), strict=True))
    moves = sum(moves.multiply(chance[:, None]) for chance, (_, moves) in pairs).T.tocsr()
    shares = np.eye(1, len(beliefs))[0]
    for _ in range(300):
        shares = moves @ shares
    cost = shares @ sum(chance * costs for chance, (costs, _) in pairs)
    planner, loss = solve(env), 0.0
    for chance, action in zip(chances, model, strict=True):
        losses = planner.losses(beliefs, np.tile(action, (len(beliefs), 1)))
        assert losses.totals.min() >= 0
        assert losses.amounts.sum() == pytest.approx(losses.totals.sum())
        loss += shares @ (chance * losses.totals)
    assert loss == pytest.approx(cost + planner.upper, rel=1e-7)


@pytest.mark.parametrize("seed", range(20, 26))
def test_the_env_gives_the_planner_its_value_on_any_fleet(seed):
    env = make(**random_fleet(seed, sites=9))
    planner = solve(env)
    result = evaluate(planner, env, episodes=12)
    slack = 4 * planner.stderr - 0.005 * planner.value  # a fleet without chance has a fixed rhythm
    assert result.value == pytest.approx(planner.value, abs=5 * result.stderr + slack)
    assert result.gap == pytest.approx(
        planner.upper - planner.value, abs=5 * result.gap_stderr + slack
    )


def test_the_currency_changes_no_decision():
    params = make(sites=10, crews=1).unwrapped.params.as_json()
    dearer = {f"{name}_cost": 1000 * np.array(params[f"{name}_cost"]) for name in COSTS}
    first, second = solve(make(**params)), solve(make(**params | dearer))
    assert second.value == pytest.approx(1000 * first.value)
    _, beliefs, _ = random_walk(FLEET, params)
    np.testing.assert_array_equal(first.predict(beliefs)[0], second.predict(beliefs)[0])


def test_sites_not_worth_their_repairs_are_given_up():
    env = make(sites=4, crews=4, downtime_cost=[0, 5])
    planner = solve(env)
    assert planner.value == pytest.approx(-10)
    assert not planner.predict(beliefs_at(env, [[(2, 9), (2, 9), (1, 30), (1, 4)]]))[0].any()
    assert {row[-1] for row in planner.tables()[0].rows} == {"give up"}


def test_with_no_crews_every_site_ends_red():
    planner = solve(make(crews=0))
    assert planner.upper == planner.value == pytest.approx(-20 * (600 + 200 + 400 + 200 + 100))
    assert planner.summary()["one_crew_fewer"] is None


@pytest.mark.parametrize("sites", [4, 100, 100_000])
def test_exact_past_its_size_names_index(sites):
    with pytest.raises(InputError, match=r"exact.*index"):
        solve(make(sites=sites), "exact")


def test_exact_keeps_true_bounds_at_its_time_limit():
    env = make(**TINY[0])
    stopped, whole = solve(env, "exact", time_limit=1e-9), make_agent("exact", env)
    assert not stopped.converged
    assert stopped.lower < whole.value < stopped.upper
    assert evaluate(whole, env, episodes=2, planner=whole).gap == 0


def test_a_manager_sees_the_price_who_is_due_and_what_a_crew_changes():
    planner = solve(FLEET)
    due, crews = planner.tables()
    assert [row[2] for row in due.rows] == [21, 28, 13, 14, 39]
    assert "764.437" in due.note
    more = solve(make(crews=6))
    assert [row[0] for row in crews.rows] == [4, 5, 6]
    assert float(crews.rows[2][4]) == pytest.approx(-more.value, abs=0.01)
    assert planner.summary()["one_crew_more"] == pytest.approx(planner.upper - more.upper)


@pytest.mark.parametrize("method", ["index", "exact"])
def test_both_planners_present_a_degenerate_fleet(method):
    planner = solve(make(sites=2, crews=0, failure_level=1, downtime_cost=0), method)
    assert all(len(row) == len(table.columns) for table in planner.tables() for row in table.rows)
    assert "0" in planner.guarantee()
    with new_figure() as figure:
        planner.plot(figure)
    assert len(figure.axes) == 2
