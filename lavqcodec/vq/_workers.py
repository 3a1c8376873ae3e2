"""Runs kernel calls on threads, in pieces short enough for progress reports and Ctrl-C."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self, TypeVar

from lavqcodec._streams import workers

Progress = Callable[[str, float], object]
Item = TypeVar("Item")
Result = TypeVar("Result")

# Effort is counted in coordinates compared.
MOST_EFFORT = 1 << 27  # in one piece: some tens of milliseconds
_LEAST_EFFORT = 1 << 20  # that is worth waking a thread for


def pieces(count: int, effort_each: int, least_pieces: int = 1) -> list[slice]:
    effort = count * effort_each
    wanted = max(1, -(-effort // MOST_EFFORT), min(least_pieces, effort // _LEAST_EFFORT))
    length = max(1, -(-count // wanted))
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


class Workers:
    """No result may depend on how work is cut into pieces, since that depends on the number of threads."""

    def __init__(self, threads: int, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise TypeError("progress must be a function of a stage's name and the share of it that is done")
        self.threads = workers.thread_count(threads)
        self._progress = progress
        self._pool = workers.Workers[None](self.threads - 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.close()

    def report(self, stage: str | None, share: float) -> None:
        if self._progress and stage:
            self._progress(stage, share)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item], stage: str | None = None) -> list[Result]:
        """The calling thread works too, so no time is lost while another wakes."""
        waiting, results = deque(enumerate(items)), dict[int, Result]()

        def take_turns(stage: str | None) -> None:
            while True:
                try:
                    number, item = waiting.popleft()
                except IndexError:
                    return
                results[number] = work(item)
                self.report(stage, len(results) / len(items))

        helpers = min(self.threads, len(items)) - 1
        try:
            for _ in range(helpers):
                self._pool.submit(partial(take_turns, None))
            take_turns(stage)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the helpers stop at their next turn
        for _ in self._pool.remaining():
            pass
        if helpers > 0:
            self.report(stage, 1.0)
        return [results[number] for number in range(len(items))]

    def spread(self, work: Callable[[slice], object], count: int, effort_each: int, stage: str | None = None) -> None:
        """Do `work` on slices that cover range(count). Several for each thread even out uneven ones."""
        self.map(work, pieces(count, effort_each, 1 if self.threads == 1 else 4 * self.threads), stage)
