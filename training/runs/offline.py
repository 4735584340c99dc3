"""A run of an offline learner: its recipe, and its policies as those of any other run."""

import time
from collections.abc import Iterator

import maintenv
from maintenv.agents import Run, RunRecord
from maintenv.core import holder_of
from maintenv.evaluation import Dataset

from ..learners.offline import policies
from ..learners.settings import OfflineSettings, used_columns
from .recipes import recipe_for


def runs_from_log(log: Dataset, algo: str, seed: int) -> Iterator[Run]:
    """The run at even stages of training. Call it inside `borrowed_globals`."""
    holder, started = holder_of(log.make_env()), time.thread_time()
    recipe = recipe_for(algo, log.env_id, holder)
    recipe.pop("reward_field", None)
    settings = OfflineSettings.parse(recipe | {"steps": len(log)}, "setting")
    for policy in policies(log, holder.objective, used_columns(holder, settings), settings, seed):
        record = RunRecord(
            env_id=log.env_id,
            params=holder.problem.arguments,
            observation=log.observation,
            step_limit=log.step_limit,
            algo=algo,
            settings=settings.as_json(),
            seed=seed,
            steps=len(log),
            finished=True,
            cpu_seconds=time.thread_time() - started,
            command=f"maintenv benchmark {algo} --track offline",
            versions={"maintenv": maintenv.__version__},
        )
        yield Run(record, policy, [])
