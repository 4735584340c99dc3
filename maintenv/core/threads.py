"""Runs the parts of one batch at the same time.

The threads last for one call. So nothing is left running, and an env forks, copies and pickles
just as it does on one thread.
"""

from collections.abc import Callable, Sequence
from threading import Thread

MAX_THREADS = 256


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job on this thread and each other on a new one, and wait for them all."""
    failures: list[Exception] = []

    def attempt(job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as failure:  # raised below, where the caller sees it
            failures.append(failure)

    started: list[Thread] = []
    try:
        for job in jobs[1:]:
            thread = Thread(target=attempt, args=(job,))
            thread.start()
            started.append(thread)
        jobs[0]()
    finally:
        for thread in started:  # also after an error, since they write into the caller's arrays
            thread.join()
    if failures:
        raise failures[0]
