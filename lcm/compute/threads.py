"""The threads of this process. They sleep between jobs, so they share a busy machine gracefully."""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

Job = Callable[[int], object]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    """Runs a job on `size` threads at once, the calling one among them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._done: SimpleQueue[BaseException | None] = SimpleQueue()
        self._jobs: list[SimpleQueue[Job | None]] = [SimpleQueue() for _ in range(size - 1)]
        for worker, jobs in enumerate(self._jobs, start=1):
            threading.Thread(target=_serve, args=(worker, jobs, self._done), daemon=True).start()

    def __del__(self) -> None:
        for jobs in self._jobs:
            jobs.put(None)

    def run(self, job: Job) -> None:
        """Call `job(worker)` once on each thread and wait for all."""
        for jobs in self._jobs:
            jobs.put(job)
        try:
            job(0)
        finally:
            failures = [self._done.get() for _ in self._jobs]
        for failure in failures:
            if failure is not None:
                raise failure


def _serve(worker: int, jobs: SimpleQueue[Job | None], done: SimpleQueue[BaseException | None]) -> None:
    while (job := jobs.get()) is not None:
        failure = None
        try:
            job(worker)
        except BaseException as error:
            failure = error
        del job  # it holds arrays, and through them perhaps the team
        done.put(failure)
