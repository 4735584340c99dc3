"""A learner's way from its first step to its last: progress, checkpoints and logs."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from stable_baselines3.common.logger import KVWriter, TensorBoardOutputFormat

from maintenv.agents import ProgressRow, Run, RunRecord
from maintenv.core import InputError, number, task

from ..learners.learner import DivergedError, Learner
from .folders import RESUME_FILE, Checkpoints, cleanup_before_signals
from .request import Request

_PROGRESS_ROWS = 100


class Trainer:
    """Build and run it inside `borrowed_globals`."""

    def __init__(self, request: Request, steps_done: int = 0) -> None:
        self._learner = Learner(request.make_envs, request.settings, request.seed, steps_done)
        self._record = request.record()
        self._budget = request.settings.steps
        self._progress: list[ProgressRow] = []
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

    def run(self, folder: Path | None, tensorboard: bool, watch: Callable[[], None] | None) -> Run:
        """Train to the end of the budget. `watch` is called between updates, and may raise."""
        self._clock_start = time.thread_time() - self._earlier_seconds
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

    def _learn(self, writers: list[KVWriter], watch: Callable[[], None] | None) -> None:
        learner = self._learner
        steps_per_row = max(1, self._budget // _PROGRESS_ROWS)
        with task(f"training {self._record.algo}", self._budget) as report:

            def between_updates() -> None:
                last_row = self._progress[-1].steps if self._progress else 0
                if learner.steps >= last_row + steps_per_row and self._add_row():
                    report(learner.steps, f"value {number(self._progress[-1].value, 5)}")
                if self._checkpoints and self._checkpoints.due:
                    self._write_checkpoint()
                if watch:
                    watch()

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
        value = self._learner.env.meter.take()
        if value is not None:
            self._progress.append(ProgressRow(self._learner.steps, self._seconds(), value))
            logger = self._learner.model.logger
            logger.record("rollout/value", value)
            logger.dump(self._learner.steps)
        return value is not None

    def _snapshot(self, finished: bool = False) -> Run:
        self._learner.check_network()
        done = {"steps": self._learner.steps, "cpu_seconds": self._seconds(), "finished": finished}
        return Run(self._record.model_copy(update=done), self._learner.policy(), self._progress[:])
