from functools import cache
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from asset.reference import Chain, random_chain

from maintenv import InputError
from maintenv.agents import default_planner, make_agent, solve
from maintenv.evaluation import evaluate

ID, HARD = "maintenv/Portfolio-v0", "maintenv/PortfolioHard-v0"


def tiny(seed, errs=False):
    generator = np.random.default_rng(seed)
    kinds = [random_chain(generator, errs) for _ in range(2)]
    for number, kind in enumerate(kinds):
        del kind["period"], kind["discount"]
        kind |= {"name": str(number), "treatments": kind["treatments"][:1]}
    return {
        "kinds": kinds,
        "assets": 2,
        "level": [int(generator.integers(1, len(kind["rates"]))) for kind in kinds],
        "size": generator.uniform(0.5, 2, 2).tolist(),
        "budget": generator.uniform(5, 40, 3).tolist(),
        "horizon": 3,
        "discount": float(generator.choice([0.9, 1])),
    }


def least_cost(params):
    """Over every history. Asking for more than the budget only mixes actions that fit."""
    chains, sizes = list(map(Chain, params["kinds"])), params["size"]

    @cache
    def cost_from(period, beliefs):
        if period == params["horizon"]:
            return 0.0
        totals = []
        for actions in product(*(chain.actions for chain in chains)):
            rows = list(zip(chains, beliefs, actions, sizes, strict=True))
            total = sum(size * chain.prices[action] for chain, _, action, size in rows)
            if total > params["budget"][period]:
                continue
            for seen in product(*(c.outcomes(np.array(b), a) for c, b, a, _ in rows)):
                chances, costs, after = zip(*seen, strict=True)
                later = cost_from(period + 1, tuple(tuple(each.round(12)) for each in after))
                total += np.prod(chances) * (np.dot(costs, sizes) + params["discount"] * later)
            totals.append(total)
        return min(totals)

    levels = zip(chains, params["level"], strict=True)
    return cost_from(0, tuple(tuple(chain.sure[level]) for chain, level in levels))


@pytest.mark.parametrize(
    ("params", "bound"),
    [({}, 5065.664), ({"budget": 180}, 7301.535), ({"assets": 1200, "budget": 2400}, 49_877.24)],
)
def test_the_bounds_have_their_reference_values_and_the_policy_is_near(params, bound):
    planner = default_planner(gym.make(ID, **params))
    assert -planner.upper == pytest.approx(bound, rel=2e-7)
    assert bound < -planner.value < bound * (1.01 if "assets" in params else 1.055)


def test_where_reports_err_a_finer_grid_proves_more():
    assert -solve(HARD, resolution=8).upper == pytest.approx(5633.5, abs=0.05)
    assert 5880 < -default_planner(HARD).upper < -default_planner(HARD).lower


@pytest.mark.parametrize(
    ("rule", "cost", "noise"), [("each-alone", 5865, 35), ("do-nothing", 25_150, 80)]
)
def test_the_rules_have_their_reference_costs(rule, cost, noise):
    result = evaluate(rule, ID, episodes=200)
    assert result.gap - result.optimum == pytest.approx(
        cost, abs=3 * np.hypot(noise, result.gap_stderr)
    )


def test_with_no_budget_the_bound_is_the_sum_of_the_single_optima():
    planner = solve(gym.make(ID, budget=None))
    assert planner.is_optimal
    assert -planner.upper == pytest.approx(3673.999, abs=5e-4)
    from_new = solve(gym.make(ID, budget=1e12, assets=3, level=4, size=[1, 2, 3], horizon=500))
    assert -from_new.upper == pytest.approx(34.520952 + 2 * 35.690517 + 3 * 32.561470, rel=1e-7)


@pytest.mark.parametrize(("seed", "errs"), [*product(range(6), [False]), (6, True), (7, True)])
def test_brute_force_lies_between_the_bound_and_the_policy(seed, errs):
    params = tiny(seed, errs)
    planner, optimum = solve(gym.make(ID, **params)), -least_cost(params)
    assert planner.value - 4 * planner.stderr - 1e-6 <= optimum <= planner.upper + 1e-6
    if not errs:
        ample = params | {"budget": [1e6] * 3}
        assert -solve(gym.make(ID, **ample)).upper == pytest.approx(least_cost(ample))


@pytest.mark.parametrize("errs", [False, True])
@pytest.mark.parametrize("name", ["optimal", "random", "worst-first"])
def test_the_quiet_estimate_of_a_gap_agrees_with_plain_simulation(name, errs):
    env = gym.make(ID, **tiny(1, errs) | {"assets": 4, "since": [0, 2, 1]})
    result = evaluate(name, env, episodes=20_000)
    assert result.gap_stderr < result.stderr
    assert result.gap == pytest.approx(result.optimum - result.value, abs=4 * result.stderr)


def test_the_costliest_decisions_are_named_by_kind_and_add_up_to_at_most_the_gap():
    result = evaluate("worst-first", ID, episodes=20)
    assert result.mistakes[0].situation.startswith("kind: pump")
    assert 0.5 * result.gap < sum(each.cost for each in result.mistakes) <= result.gap


@pytest.mark.parametrize("name", ["optimal", "each-alone", "worst-first"])
def test_our_agents_never_ask_for_more_than_the_budget(name):
    env = gym.make(ID, assets=20, size=[0.3, 1.7, 0.9], budget=np.linspace(0, 70, 25))
    assert evaluate(make_agent(name, env), env, episodes=20).metrics["requests_turned_down"] == 0


def test_prices_that_are_found_anew_follow_the_beliefs_and_keep_the_bound():
    env = gym.make(ID, assets=30, horizon=8, budget=45)
    fixed, anew = solve(env), solve(env, reprice=True)
    ours, theirs = (evaluate(each, env, episodes=6, planner=fixed) for each in (anew, fixed))
    assert anew.upper == fixed.upper
    assert ours.metrics["requests_turned_down"] == 0
    assert theirs.gap != ours.gap < theirs.gap + 3 * theirs.gap_stderr


def test_reports_that_err_are_refused_past_their_limit_of_levels():
    errors = 0.9 * np.eye(40) + 0.1 / 40
    kind = {"name": "a", "rates": np.eye(40, k=-1), "inspection_error": errors}
    with pytest.raises(InputError, match="limit is 12 levels"):
        solve(gym.make(ID, kinds=[kind | {"replacement_cost": 1, "failure_cost": 9}]))
