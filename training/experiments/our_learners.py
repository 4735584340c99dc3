"""Our own learners, in the form that the benchmark takes. Each yields its agents along the way."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from maintenv.agents import LearnedAgent, Run
from maintenv.core import holder_of

from ..runs.request import Request
from ..runs.train import carry_out

_SHARES_OF_THE_BUDGET = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of a curve's points
_STACKED_FRAMES = 16


class Earlier(NamedTuple):
    """An agent as it was after so many steps. SB3 cannot pause, so these are yielded at its end."""

    steps: int
    agent: LearnedAgent


def _online(make_env: Any, steps: int, seed: int, algo: str, **settings: Any) -> Iterator[Any]:
    env = make_env()
    problem, budget = holder_of(env).problem, holder_of(env).step_budget
    assert budget is not None
    if make_env.track.apart and not problem.action_shape:
        settings["apart"] = True
    marks, earlier = [share * steps for share in _SHARES_OF_THE_BUDGET], []

    def keep(snapshot: Callable[[], Run]) -> None:
        if marks and budget.spent >= marks[0]:
            marks[:] = [mark for mark in marks if mark > budget.spent]
            earlier.append(Earlier(budget.spent, LearnedAgent(snapshot())))

    run = carry_out(Request.of(env, algo, seed, {**settings, "steps": steps}), None, watch=keep)
    yield from earlier
    yield LearnedAgent(run)


def _offline(make_env: Any, steps: int, seed: int, algo: str) -> Iterator[LearnedAgent]:
    from ..learners.learner import borrowed_globals  # loads torch
    from ..runs.offline import runs_from_log

    log = make_env(dataset=True)
    with borrowed_globals():
        runs = list(runs_from_log(log, algo, seed))
    yield from map(LearnedAgent, runs)


OFFLINE_LEARNERS = ("bc", "offline-dqn")
OUR_LEARNERS: dict[str, Callable[[Any, int, int], Any]] = {
    "ppo": partial(_online, algo="ppo"),
    "dqn": partial(_online, algo="dqn"),
    "recurrent-ppo": partial(_online, algo="recurrent-ppo"),
    "stacked-ppo": partial(_online, algo="ppo", frames=_STACKED_FRAMES),
    "counting-ppo": partial(_online, algo="ppo", count_steps=True),
    **{name: partial(_offline, algo=name) for name in OFFLINE_LEARNERS},
}
