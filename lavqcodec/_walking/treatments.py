"""The arrangement of a walked format, and how it is undone (docs/format/formats.md)."""

from lavqcodec._container.varint import read_varint, varint
from lavqcodec._errors import LavqError
from lavqcodec._kernels import formats as kernel

NO_SENSE = "a block's arrangement makes no sense"
_STEP_BYTES = 3


def pack_arrangement(first_byte: int, size: int, steps: bytes) -> bytes:
    """Any pieces of payloads follow."""
    return bytes([first_byte]) + (varint(size) + bytes([len(steps) // _STEP_BYTES]) + steps if steps else b"")


class TreatedRestorer:
    def __init__(self, memory: memoryview, block_size: int) -> None:
        self._memory, self._block_size = memory, block_size

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        if len(arrangement) == 1:
            out[: len(arranged)] = arranged
            return len(arranged)
        size, at = read_varint(arrangement, 1)
        end = at + 1 + _STEP_BYTES * arrangement[at] if 0 <= at < len(arrangement) else len(arrangement) + 1
        if not 0 < size <= len(out) or end > len(arrangement):
            raise LavqError(NO_SENSE)
        steps, pieces = arrangement[at + 1 : end], arrangement[end:]
        try:
            if pieces:
                from lavqcodec._walking.payloads import restore_payloads

                runs = restore_payloads(steps, pieces, arranged, runs, out[:size], self._memory, self._block_size)
                end, unsure = size, 0
            else:
                end, unsure = kernel.place_records(steps, arranged, runs, out[:size])
                if end != len(arranged):
                    raise LavqError(NO_SENSE)
            sure = kernel.undo_treatments(steps, out[:end], runs)
        except ValueError:
            raise LavqError(NO_SENSE) from None
        return size if end == size else min(sure, end - unsure)
