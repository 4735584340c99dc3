"""A learner's way from its first step to its last: progress, checkpoints and logs."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.logger import KVWriter, TensorBoardOutputFormat

from maintenv.agents import ProgressRow, Run, RunRecord
from maintenv.core import InputError, number, task

from .checkpoints import RESUME_FILE, Checkpoints
from .learner import Learner
from .request import Request

_PROGRESS_ROWS = 100


@contextmanager
def borrowed_globals() -> Iterator[None]:
    """Build and run a `Trainer` inside this. SB3 seeds the global generators; they are put back.

    One thread is as fast on these networks, and a seed then gives the same weights every time.
    """
    threads = torch.get_num_threads()
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


class Trainer:
    def __init__(self, request: Request, steps_done: int = 0) -> None:
        self._learner = Learner(request.make_envs, request.settings, request.seed, steps_done)
        self._record = request.record()
        self._budget = request.settings.steps
        self._progress: list[ProgressRow] = []
        self._earlier_seconds = 0.0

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

    def run(self, folder: Path | None = None, tensorboard: bool = False) -> Run:
        learner = self._learner
        self._clock_start = time.thread_time() - self._earlier_seconds
        checkpoints = Checkpoints(folder) if folder else None
        if checkpoints:
            checkpoints.write(self._snapshot(), *learner.state())
        writers: list[KVWriter] = []
        if folder and tensorboard:
            writers.append(TensorBoardOutputFormat(str(folder / "tensorboard")))
        row_steps = max(1, self._budget // _PROGRESS_ROWS)
        with task(f"training {self._record.algo}", self._budget) as report:

            def between_updates() -> None:
                last_row = self._progress[-1].steps if self._progress else 0
                if learner.steps >= last_row + row_steps and self._add_row():
                    report(learner.steps, f"value {number(self._progress[-1].value, 5)}")
                if checkpoints and checkpoints.due:
                    checkpoints.write(self._snapshot(), *learner.state())

            try:
                learner.learn(between_updates, writers)
                self._add_row()
            except KeyboardInterrupt:
                if checkpoints:
                    checkpoints.write(self._snapshot(), *learner.state())
                raise
            except ValueError as error:
                if "to satisfy the constraint" in str(error):  # torch's refusal of NaN logits
                    raise self._divergence() from error
                raise
            finally:
                for writer in writers:
                    writer.close()
        run = self._snapshot(finished=True)
        if checkpoints:
            checkpoints.finish(run)
        return run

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

    def _divergence(self) -> InputError:
        return InputError(f"training diverged by step {self._learner.steps}; lower learning_rate")

    def _snapshot(self, finished: bool = False) -> Run:
        if not self._learner.is_finite():
            raise self._divergence()
        done = {"steps": self._learner.steps, "cpu_seconds": self._seconds(), "finished": finished}
        return Run(self._record.model_copy(update=done), self._learner.policy(), self._progress[:])
