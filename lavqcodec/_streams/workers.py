"""Runs jobs on threads and hands back their results in order, with a bound on how many are under way."""

import os
from _thread import allocate_lock
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from lavqcodec._arguments import whole_number

MOST_THREADS = 256
Result = TypeVar("Result")


def thread_count(threads: int) -> int:
    """0 means one for each core that this process may use."""
    if whole_number("threads", threads, 0, MOST_THREADS):
        return int(threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


class _Job(Generic[Result]):
    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._error: BaseException | None = None
        self.unfinished = allocate_lock()
        self.unfinished.acquire()

    def run(self) -> None:
        try:
            self._result = self._work()
        except BaseException as error:
            self._error = error
        finally:
            del self._work  # and the input that it holds
            self.unfinished.release()

    def result(self) -> Result:
        with self.unfinished:
            if self._error:
                raise self._error
            return self._result


class Workers(Generic[Result]):
    """A thread lives only while there are jobs. The jobs get done even if few threads can start, or none."""

    def __init__(self, threads: int) -> None:
        self._most_threads = threads
        # One job more than threads, so that a thread which finishes early has something to go on with.
        self._most_jobs = threads + 1
        self._jobs: deque[_Job[Result]] = deque()
        self._lock = allocate_lock()  # for the next two
        self._waiting: deque[_Job[Result]] = deque()
        self._serving = 0

    def submit(self, work: Callable[[], Result]) -> None:
        """To bound the jobs under way, take what `finished` gives before submitting again."""
        from threading import Thread

        self._jobs.append(job := _Job(work))
        with self._lock:
            self._waiting.append(job)
            if self._serving >= max(self._most_threads, 1):
                return
            self._serving += 1
        if self._most_threads:
            try:
                Thread(target=self._serve, name="lavq").start()
                return
            except (RuntimeError, MemoryError):
                with self._lock:
                    self._most_threads = self._serving - 1
                    self._most_jobs = self._most_threads + 1
                    if self._most_threads:
                        self._serving -= 1
                        return
        self._serve()

    def _serve(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._serving -= 1
                    return
                job = self._waiting.popleft()
            job.run()

    def finished(self) -> Iterator[Result]:
        """The results that are ready, waiting only for as many as it takes to make room for another job."""
        while self._jobs and (len(self._jobs) > self._most_jobs or not self._jobs[0].unfinished.locked()):
            yield self._jobs.popleft().result()

    def remaining(self) -> Iterator[Result]:
        while self._jobs:
            yield self._jobs.popleft().result()

    def close(self) -> None:
        """Drop the jobs that have not begun."""
        with self._lock:
            self._waiting.clear()
        self._jobs.clear()
