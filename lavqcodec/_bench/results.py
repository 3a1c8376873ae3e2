"""Measuring one contender on one input, and the mean over several."""

import time
from collections.abc import Callable, Iterable
from statistics import geometric_mean
from typing import Any, NamedTuple

from lavqcodec._bench.contenders import Contender
from lavqcodec._bench.memory import peak_growth
from lavqcodec._errors import LavqError

MEGABYTE = 1e6
_ENOUGH_SECONDS = 0.1
_MOST_RUNS = 5
_LEAST_SECONDS = 1e-6  # the clock may not tick at all


class Result(NamedTuple):
    codec: str
    family: str
    input_bytes: int
    output_bytes: int
    ratio: float
    encode_mb_per_s: float
    decode_mb_per_s: float
    encode_memory_bytes: int | None
    decode_memory_bytes: int | None


def best_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time of a few runs, or of one if it is long, and what the work gave."""
    times: list[float] = []
    while len(times) < _MOST_RUNS and sum(times) < _ENOUGH_SECONDS:
        start = time.process_time()
        outcome = work()
        times.append(max(time.process_time() - start, _LEAST_SECONDS))
    return min(times), outcome


def measure(contender: Contender, data: bytes, *, memory: bool = True) -> Result:
    """`data` must not be empty. Raises LavqError if it does not come back exactly."""
    encode_seconds, packed = best_time(lambda: contender.compress(data))
    decode_seconds, restored = best_time(lambda: contender.decompress(packed))
    if not contender.restores(restored, data):
        raise LavqError(f"{contender.name} did not restore the data")
    return Result(
        contender.name,
        contender.family,
        len(data),
        len(packed),
        len(data) / len(packed),
        len(data) / MEGABYTE / encode_seconds,
        len(data) / MEGABYTE / decode_seconds,
        peak_growth(lambda: contender.stream_compress(data)) if memory else None,
        peak_growth(lambda: contender.stream_decompress(packed)) if memory else None,
    )


def _greatest(sizes: Iterable[int | None]) -> int | None:
    return max((size for size in sizes if size is not None), default=None)


def summarise(files: list[list[Result]]) -> list[Result]:
    """For each codec that ran on every file: total sizes, geometric means of ratio and speed, the greatest memory."""
    by_codec: dict[str, list[Result]] = {}
    for results in files:
        for result in results:
            by_codec.setdefault(result.codec, []).append(result)
    return [
        Result(
            codec,
            results[0].family,
            sum(result.input_bytes for result in results),
            sum(result.output_bytes for result in results),
            geometric_mean(result.ratio for result in results),
            geometric_mean(result.encode_mb_per_s for result in results),
            geometric_mean(result.decode_mb_per_s for result in results),
            _greatest(result.encode_memory_bytes for result in results),
            _greatest(result.decode_memory_bytes for result in results),
        )
        for codec, results in by_codec.items()
        if len(results) == len(files)
    ]
