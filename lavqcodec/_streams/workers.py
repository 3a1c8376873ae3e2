"""Runs jobs on threads and hands back their results in order, with a bound on how many are under way."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

from lavqcodec._arguments import whole_number

if TYPE_CHECKING:
    from concurrent.futures import Future

MOST_THREADS = 256
Result = TypeVar("Result")


def thread_count(threads: int) -> int:
    """0 means one for each core that this process may use."""
    if whole_number("threads", threads, 0, MOST_THREADS):
        return int(threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


class Workers(Generic[Result]):
    def __init__(self, threads: int) -> None:
        from concurrent.futures import ThreadPoolExecutor  # it imports logging, which one thread does not need

        self._pool = ThreadPoolExecutor(threads, "lavq")
        # One job more than threads, so that a thread which finishes early has something to go on with.
        self._most_jobs = threads + 1
        self._jobs: deque[Future[Result]] = deque()

    def submit(self, job: Callable[[], Result]) -> None:
        """Take what `finished` gives before submitting again."""
        self._jobs.append(self._pool.submit(job))

    def finished(self) -> Iterator[Result]:
        """The results that are ready, waiting only for as many as it takes to make room for another job."""
        while self._jobs and (len(self._jobs) > self._most_jobs or self._jobs[0].done()):
            yield self._jobs.popleft().result()

    def remaining(self) -> Iterator[Result]:
        while self._jobs:
            yield self._jobs.popleft().result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._jobs.clear()
