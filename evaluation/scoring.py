"""Score an agent against the optimum. docs/evaluation.md shows why the gap estimate holds."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal
from weakref import WeakKeyDictionary

from maintenv.agents import Agent, Planner, check_fit, default_planner, make_agent
from maintenv.core import (
    InputError,
    Table,
    number,
    task,
    unaltered_holder_of,
    whole_number,
    with_margin,
)

from .mistakes import Mistake, Mistakes
from .players import acts_on_beliefs, agent_from, name_of
from .simulation import MAX_EPISODE_STEPS, Match, Step
from .totals import Estimate, Totals

MAX_EPISODES = 5_000_000
_Z_95 = 1.96


@dataclass(frozen=True)
class Result:
    """`value` is the objective by plain simulation, and `gap` estimates `optimum - value`.

    `gap_method` is "decisions" where the gap adds up what each decision lost, and "values" where
    it is the plain difference. `score` is 0 for the random agent and 1 for the optimal one.
    """

    agent: str
    value: float
    stderr: float
    optimum: float
    gap: float
    gap_stderr: float
    score: float
    metrics: dict[str, float]
    gap_method: Literal["decisions", "values"]
    mistakes: tuple[Mistake, ...]
    episodes: int
    steps: int
    seed: int
    notes: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    def interval(self, quantity: Literal["value", "gap"]) -> tuple[str, str]:
        """The estimate and half its 95% interval, as text with the digits that mean something."""
        mean, stderr = (
            (self.value, self.stderr) if quantity == "value" else (self.gap, self.gap_stderr)
        )
        return with_margin(mean, _Z_95 * stderr)

    def mistakes_table(self) -> Table:
        columns = ("situation", "chose", "best", "part of the gap", "of all decisions")
        rows = [
            (
                each.situation,
                each.action,
                each.best_action,
                number(each.cost, 3),
                f"{each.share:.3%}",
            )
            for each in self.mistakes
        ]
        return Table("Costliest decisions", columns, rows)


_random_results: WeakKeyDictionary[Planner, Result] = WeakKeyDictionary()


def evaluate(
    agent: Any,
    env: Any,
    episodes: int = 1000,
    seed: int = 0,
    *,
    deterministic: bool = True,
    planner: Planner | None = None,
) -> Result:
    """Score `agent`: anything with SB3's `predict`, a name for `make_agent`, or a run folder.

    `env` is an env, a vector env or an id; it gives the parameters and the observation mode, and
    is not stepped. `planner` replaces the default one as the source of the optimum.
    """
    holder = unaltered_holder_of(env)
    problem = holder.problem
    episodes, seed = check_counts(episodes, seed)
    agent = agent_from(agent, holder)
    caution = check_fit(agent, problem, holder.observation)
    planner = planner or default_planner(problem)
    if planner.problem.identity != problem.identity or planner.objective != problem.objective:
        raise InputError("planner: it was solved for other parameters than the env's")
    sees_hidden_state = holder.observation == "state" and not acts_on_beliefs(agent)
    judge = planner if planner.exact_q and not sees_hidden_state else None
    match = Match(agent, problem, holder.observation, judge, deterministic)
    result = _unscored(match, planner, episodes, seed)
    score = 1.0
    if result.gap != 0:
        random_gap = _random_gap(planner, episodes, seed)
        score = 1 - result.gap / random_gap if random_gap > 0 else math.nan
    notes = (caution, *result.notes, "" if planner.converged else planner.note)
    return replace(
        result, score=score, notes=tuple(f"{note.rstrip('.')}." for note in notes if note)
    )


def check_counts(episodes: int, seed: int) -> tuple[int, int]:
    return whole_number("episodes", episodes, 1, MAX_EPISODES), whole_number("seed", seed, 0)


def _random_gap(planner: Planner, episodes: int, seed: int) -> float:
    latest = _random_results.get(planner)
    if latest is None or (latest.episodes, latest.seed) != (episodes, seed):
        problem = planner.problem
        judge = planner if planner.exact_q else None
        match = Match(make_agent("random", problem), problem, "belief", judge)
        latest = _random_results[planner] = _unscored(match, planner, episodes, seed)
    return latest.gap


def _unscored(match: Match, planner: Planner, episodes: int, seed: int) -> Result:
    name = name_of(match.agent)
    if isinstance(match.agent, Agent):
        match.agent.set_random_seed(seed)
    totals, mistakes = Totals(match.problem, episodes), Mistakes(match.problem)
    played = cut = 0
    with task(f"scoring {name}", episodes) as report:

        def watch(step: Step) -> None:
            totals.add(step)
            mistakes.add(step)
            report(played - len(step.actions), f"{totals.steps} steps")

        for lanes in match.batches(episodes, seed):
            totals.open_batch(len(lanes.masks))
            played += len(lanes.masks)
            cut += match.play(lanes, watch)
    value = totals.value()
    gap = totals.loss() if match.judge else Estimate(planner.value - value.mean, value.stderr)
    cut_note = f"{cut} episodes were cut at {MAX_EPISODE_STEPS} steps, so the figures are biased"
    return Result(
        agent=name,
        value=value.mean,
        stderr=value.stderr,
        optimum=planner.value,
        gap=gap.mean,
        gap_stderr=gap.stderr,
        score=math.nan,
        metrics=totals.metrics(),
        gap_method="decisions" if match.judge else "values",
        mistakes=mistakes.costliest(float(totals.sizes.sum()), totals.steps),
        episodes=episodes,
        steps=totals.steps,
        seed=seed,
        notes=(cut_note,) if cut else (),
    )
