"""Compression of a pipe that may never end, for --sync-every."""

import math
import os
import select
import time
from typing import BinaryIO

from lavqcodec._cli.conversion import CHUNK_BYTES, Meter
from lavqcodec._cli.failures import stop_signals_calling
from lavqcodec._cli.files import regular_status
from lavqcodec._cli.stream_options import SyncRule
from lavqcodec._writing.compressor import Compressor
from lavqcodec._writing.counting import RecordCounter, is_text

_SIGNAL_DELAY = 0.2  # seconds: the longest wait between looks at whether a signal has come


def compress_live(
    source: BinaryIO, output: BinaryIO, compressor: Compressor, rule: SyncRule, framing: str, meter: Meter
) -> None:
    """An endless pipe ends by a signal, which therefore closes the stream properly. A file cut short is a failure."""
    signals: list[int] = []
    if regular_status(source):
        _pump(source, output, compressor, rule, framing, meter, signals)
    else:
        with stop_signals_calling(lambda number, frame: signals.append(number)):
            _pump(source, output, compressor, rule, framing, meter, signals)


def _pump(
    source: BinaryIO,
    output: BinaryIO,
    compressor: Compressor,
    rule: SyncRule,
    framing: str,
    meter: Meter,
    signals: list[int],
) -> None:
    counter = RecordCounter(framing, int(rule.records)) if rule.records < math.inf else None
    deadline = math.inf  # for the oldest byte that has not been synced
    unfinished, unfinished_deadline = b"", math.inf  # a line's start, which is held back until it is due itself
    stopping = False
    while not stopping:
        stopping = bool(signals)  # one more turn takes what is already in the pipe
        wait = 0 if stopping else min(max(deadline - time.monotonic(), 0), _SIGNAL_DELAY)
        if select.select([source], [], [], wait)[0]:
            try:
                chunk = os.read(source.fileno(), CHUNK_BYTES)
            except BlockingIOError:  # another reader was quicker
                continue
            except OSError:
                # All that came is kept, but the stream gets no end.
                meter.write(output, compressor.compress(unfinished) + compressor.sync())
                raise
            if not chunk:
                break
            meter.count_read(len(chunk))
            unfinished_deadline = time.monotonic() + rule.seconds
            deadline = min(deadline, unfinished_deadline)
            meter.write(output, compressor.compress(unfinished))
            start = 0
            for end in counter.group_ends(chunk) if counter else ():
                meter.write(output, compressor.compress(chunk[start:end]) + compressor.sync())
                start = end
            end = max(start, chunk.rfind(b"\n") + 1 or len(chunk)) if is_text(chunk, framing) else len(chunk)
            meter.write(output, compressor.compress(chunk[start:end]))
            unfinished = chunk[end:]
        if (now := time.monotonic()) >= deadline:
            if now >= unfinished_deadline:
                meter.write(output, compressor.compress(unfinished))
                unfinished = b""
            meter.write(output, compressor.sync())
            deadline = unfinished_deadline if unfinished else math.inf
    meter.write(output, compressor.compress(unfinished) + compressor.flush())
