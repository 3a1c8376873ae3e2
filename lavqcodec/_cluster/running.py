"""Runs many jobs on a cluster at once. A job is a generator that yields tasks, and is sent their results."""

import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

from lavqcodec._extras import require

MOST_TASKS = 2048  # that the scheduler is given at once

Result = TypeVar("Result")
Task = partial[Any]  # with its arguments bound, so that Dask does not search them for keys
Job = Generator[list[Task], list[Any], Result]  # if one of the tasks fails, its error is raised at the yield


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address; or the given one; or, for None, the current one. It never starts a cluster."""
    distributed = require("distributed", "dask")
    if scheduler is None:
        yield distributed.default_client()
    elif isinstance(scheduler, distributed.Client):
        yield scheduler
    elif not isinstance(scheduler, str):
        raise TypeError(f"scheduler must be an address or a distributed.Client, not {type(scheduler).__name__}")
    elif not scheduler:
        raise ValueError("the scheduler's address is empty")
    else:
        try:
            client = distributed.Client(scheduler, set_as_default=False)
        except OSError as error:
            raise ConnectionError(f"the scheduler at {scheduler} cannot be reached: {error}") from error
        with client:
            yield client


class _Step(Generic[Result]):
    """The tasks that a job is waiting for."""

    def __init__(self, job: Job[Result], tasks: list[Task]) -> None:
        self.job = job
        self.unsent = deque(enumerate(tasks))
        self.running = 0
        self.results: list[Any] = [None] * len(tasks)
        self.error: Exception | None = None

    def take(self, number: int, future: Any) -> None:
        self.running -= 1
        try:
            self.results[number] = future.result()
        except CancelledError as error:
            raise ConnectionError(
                "the scheduler was lost, or it cancelled the work: a rerun will go on from here"
            ) from error
        except Exception as error:
            self.error = self.error or error
            self.unsent.clear()

    def following(self) -> "_Step[Result]":
        """Raises StopIteration, with the job's result, if there is none."""
        if self.error:
            return _Step(self.job, self.job.throw(self.error))
        return _Step(self.job, self.job.send(self.results) if self.results else next(self.job))


def _call(task: Task) -> Any:
    return task()


def run_jobs(client: Any, jobs: Iterable[Job[Result]]) -> Iterator[Result]:
    """What each job returns, as soon as it does. Jobs that have begun go before new ones."""
    completed = require("distributed", "dask").as_completed(loop=client.loop)
    fresh, waiting = iter(jobs), deque[_Step[Result]]()
    owners: dict[Any, tuple[_Step[Result], int]] = {}

    def submit(step: _Step[Result]) -> None:
        number, task = step.unsent.popleft()
        future = client.submit(_call, task, key=f"lavq-{task.func.__name__}-{uuid.uuid4().hex}")
        step.running += 1
        owners[future] = step, number
        completed.add(future)

    try:
        while True:
            has_room = len(owners) < MOST_TASKS
            if waiting and not waiting[0].unsent:
                waiting.popleft()
                continue
            if waiting and has_room:
                submit(waiting[0])
                continue
            if has_room and (job := next(fresh, None)):
                step = _Step(job, [])
            elif owners:
                future = next(completed)
                step, number = owners.pop(future)
                step.take(number, future)
                if step.running or step.unsent:
                    continue
            else:
                return
            try:
                waiting.append(step.following())
            except StopIteration as end:
                yield end.value
    finally:
        for future in owners:
            future.release()
