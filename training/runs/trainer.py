"""A learner's way from its first step to its last: progress, checkpoints and logs."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from stable_baselines3.common.logger import KVWriter, TensorBoardOutputFormat

from maintenv.agents import LearnedAgent, ProgressRow, Run, RunRecord, ScoredRow
from maintenv.core import InputError, number, task
from maintenv.evaluation import gaps_of

from ..learners.learner import DivergedError, Learner
from .folders import RESUME_FILE, Checkpoints, cleanup_before_signals
from .request import Request

_PROGRESS_ROWS, _SCORED_ROWS = 100, 20
_SCORING_EPISODES = 200

Watch = Callable[[Callable[[], Run]], None]


class Trainer:
    """Build and run it inside `borrowed_globals`."""

    def __init__(self, request: Request, steps_done: int = 0) -> None:
        self._learner = Learner(request.make_envs, request.settings, request.seed, steps_done)
        self._record, self._make_envs = request.record(), request.make_envs
        self._budget = request.settings.steps
        self._progress: list[ProgressRow | ScoredRow] = []
        self._earlier_seconds = 0.0
        self._checkpoints: Checkpoints | None = None

    @classmethod
    def resumed(cls, request: Request, record: RunRecord, folder: Path) -> "Trainer":
        point = Checkpoints(folder).resume_point()
        trainer = cls(request, point.steps)
        try:
            trainer._learner.restore(point.tensors, point.metadata)
        except (KeyError, ValueError, TypeError, RuntimeError):
            raise InputError(f"{folder / RESUME_FILE} does not belong to this run") from None
        trainer._record, trainer._progress = record, point.progress
        trainer._earlier_seconds = point.cpu_seconds
        return trainer

    def run(
        self, folder: Path | None, tensorboard: bool, watch: Watch | None, log_gap: bool
    ) -> Run:
        """Train to the end of the budget. `watch` is called between updates, and may raise."""
        self._clock_start = time.thread_time() - self._earlier_seconds
        self._logs_gap = log_gap or any(isinstance(row, ScoredRow) for row in self._progress)
        writers: list[KVWriter] = []
        with ExitStack() as stack:
            try:
                if folder is not None:
                    stack.enter_context(cleanup_before_signals())
                    self._checkpoints = Checkpoints(folder)
                    self._write_checkpoint()
                    if tensorboard:
                        writers.append(TensorBoardOutputFormat(str(folder / "tensorboard")))
                        stack.callback(writers[0].close)
                self._learn(writers, watch)
                run = self._snapshot(finished=True)
            except DivergedError:
                steps = self._learner.steps
                raise InputError(
                    f"training diverged by step {steps}; lower learning_rate"
                ) from None
            if self._checkpoints:
                self._checkpoints.finish(run)
        return run

    def _learn(self, writers: list[KVWriter], watch: Watch | None) -> None:
        learner = self._learner
        steps_per_row = max(1, self._budget // (_SCORED_ROWS if self._logs_gap else _PROGRESS_ROWS))
        with task(f"training {self._record.algo}", self._budget) as report:

            def between_updates() -> None:
                last_row = self._progress[-1].steps if self._progress else 0
                if learner.steps >= last_row + steps_per_row and self._add_row():
                    report(learner.steps, f"value {number(self._progress[-1].value, 5)}")
                if self._checkpoints and self._checkpoints.due:
                    self._write_checkpoint()
                if watch:
                    watch(self._snapshot)

            try:
                learner.learn(between_updates, writers)
            except (KeyboardInterrupt, SystemExit):
                self._write_checkpoint()
                raise
        self._add_row()

    def _write_checkpoint(self) -> None:
        if self._checkpoints:
            self._checkpoints.write(self._snapshot(), *self._learner.state())

    def _seconds(self) -> float:
        return round(time.thread_time() - self._clock_start, 2)

    def _add_row(self) -> bool:
        value, steps = self._learner.env.meter.take(), self._learner.steps
        logger = self._learner.model.logger
        if self._logs_gap:
            figures = (self._seconds(), math.nan if value is None else value, *self._gap())
            self._progress.append(ScoredRow(steps, *figures))
            logger.record("rollout/gap", figures[2])
        elif value is None:
            return False
        else:
            self._progress.append(ProgressRow(steps, self._seconds(), value))
        if value is not None:
            logger.record("rollout/value", value)
        logger.dump(steps)
        return True

    def _gap(self) -> tuple[float, float, float]:
        """The gap, its standard error and the relative gap, which take none of the run's time."""
        paused = time.thread_time()
        result = gaps_of(LearnedAgent(self._snapshot()), self._make_envs(1), _SCORING_EPISODES, 0)
        self._clock_start += time.thread_time() - paused
        relative = math.nan if result.relative_gap is None else result.relative_gap
        return result.gap or 0.0, result.gap_stderr or 0.0, relative

    def _snapshot(self, finished: bool = False) -> Run:
        self._learner.check_network()
        done = {"steps": self._learner.steps, "cpu_seconds": self._seconds(), "finished": finished}
        return Run(self._record.model_copy(update=done), self._learner.policy(), self._progress[:])
