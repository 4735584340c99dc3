import gymnasium as gym
import numpy as np
import pytest
import torch
from site_fleet.reference import FLEET, make

from maintenv import InputError
from maintenv.agents import Agent, make_agent, solve
from maintenv.evaluation import compare, evaluate

SMALL = {
    "sites": 5,
    "crews": 1,
    "components": 1,
    "failure_level": 2,
    "wear_probability": [0.3, 0.5],
}


def on_red(observation):
    return observation.reshape(5, -1)[:, 2]


class OnRed(torch.nn.Module):
    def __init__(self, flat):
        super().__init__()
        self.flat = flat

    def forward(self, observations):
        red = observations.reshape(len(observations), 5, -1)[..., 2]
        scores = torch.stack([1 - red, red], dim=2)
        return scores.flatten(1) if self.flat else scores


class Predicts:
    def predict(self, observations, action_masks):
        assert action_masks.shape == (len(observations), 10)
        return observations.reshape(len(observations), 5, -1)[..., 2], None


def figures(result):
    return result.value, result.gap, result.relative_gap, result.mistakes


def test_every_kind_of_agent_gets_the_score_of_the_rule_that_it_plays():
    env = make(**SMALL)
    expected = figures(evaluate("red-only", env, episodes=3))
    assert expected[2] == 1
    as_rows = gym.wrappers.ReshapeObservation(env, (5, 12))
    vector = gym.wrappers.vector.ReshapeObservation(gym.make_vec(FLEET, 2, **SMALL), (5, 12))
    for agent, its_env in [
        (on_red, env),
        (OnRed(flat=True), env),
        (OnRed(flat=False), as_rows),
        (Predicts(), env),
        (lambda rows: rows[:, 2], as_rows),
        (Predicts(), vector),
    ]:
        assert figures(evaluate(agent, its_env, episodes=3)) == expected


def test_an_agent_may_choose_one_site_through_an_action_wrapper():
    choices = np.eye(6, 5, k=-1, dtype=int)
    env = gym.wrappers.TransformAction(make(**SMALL), choices.__getitem__, gym.spaces.Discrete(6))
    result = evaluate(lambda seen: int(np.argmax([0.5, *on_red(seen)])), env, episodes=2)
    assert result.metrics["sites_turned_away"] == 0 < result.metrics["busy_crews"]


def test_a_model_of_stable_baselines3_is_scored():
    from sb3_contrib import MaskablePPO

    model = MaskablePPO("MlpPolicy", make(**SMALL), n_steps=16, batch_size=16, n_epochs=1, seed=0)
    assert evaluate(model.learn(16), make(**SMALL), episodes=2).gap > 0


def test_a_wrapper_that_shows_each_sites_cost_knows_more_than_the_belief():
    class ShowsCosts(gym.Wrapper):
        def step(self, action):
            observation, *rest, info = self.env.step(action)
            observation[4::12] = np.tanh(info["site_costs"] / 1000)
            return observation, *rest, info

    assert evaluate(on_red, ShowsCosts(make(**SMALL)), episodes=1).gap_method == "values"


def test_an_answer_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match=r"step 1.*length of 5"):
        evaluate(lambda observation: [0, 0], make(**SMALL))


@pytest.mark.parametrize("wear", [0.15, 0.02])
def test_the_start_does_not_bias_the_average(wear):
    """With a crew for each, sites that run to failure have a closed form. A fresh one is cheap."""
    site = {"wear_probability": wear, "corrective_cost": 800}
    alone = make_agent("h4", gym.make("maintenv/SignalSite-v0", **site)).computed_value()
    result = evaluate("red-only", make(crews=100, **site), episodes=10, planner=False)
    assert result.stderr < 0.005 * abs(result.value)
    assert result.value == pytest.approx(100 * alone, abs=4 * result.stderr)
    assert not result.notes


def test_an_average_that_is_still_drifting_says_so():
    class NeverRepairs(Agent):  # so sites are lost one by one, over thousands of periods
        def act(self, beliefs):
            blocks = beliefs.reshape(len(beliefs), 100, -1)
            return ((blocks[..., 1] > 0) & (blocks[..., 3] > 0.75)).astype(int)

    env = make(crews=100)
    (note,) = evaluate(NeverRepairs(env), env, episodes=10, planner=False).notes
    assert "not settled" in note


def test_the_result_says_that_it_is_a_distance_from_a_bound():
    result, planner = evaluate("each-alone", FLEET, episodes=10), solve(FLEET)
    assert (result.against_bound, result.gap_method) == (True, "lookahead")
    assert (result.optimum, result.gap_at_most) == (planner.upper, result.gap)
    table = result.table()
    assert "distance from a bound" in table.note
    assert {"bound", "gap to the bound"} <= {row[0] for row in table.rows}
    worst = result.mistakes[0]
    assert worst.situation.startswith("kind 3 (wear 0.15,")
    assert worst.action == "ask, and get no crew"


def test_the_costliest_decisions_add_up_to_the_gap():
    same = {"wear_probability": 0.15, "corrective_cost": 800, "downtime_cost": 300}
    result = evaluate("priced", make(sites=16, crews=1, **same), episodes=4)
    assert sum(mistake.cost for mistake in result.mistakes) == pytest.approx(result.gap)
    assert "leave a crew idle" in [mistake.action for mistake in result.mistakes]


def test_the_report_says_so_too(tmp_path):
    comparison = compare(make(**SMALL), [on_red], episodes=2, baselines=False)
    comparison.write_report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "distance from the bound" in text
    assert "optimal policy" not in text
