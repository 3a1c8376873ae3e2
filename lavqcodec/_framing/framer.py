"""The encoder's side of framing. A decoder gets the run table from its model."""

from typing import NamedTuple

from lavqcodec._framing.arrangement import describe
from lavqcodec._framing.syntax import NAMES, Framing
from lavqcodec._kernels import framing as kernel


class Cut(NamedTuple):
    consumed: int
    run_bytes: int
    arrangement: bytes  # if not empty, the runs cover `arranged` in place of the data
    size: int  # of what the runs cover: only an arrangement can make it differ from `consumed`
    hints: bytes = b""  # the records' fields, where the framer knows them (cython_src/records/runs.pxd)


class Framer:
    """Cuts one stream, block after block, within `framer_memory(block_size)` bytes of `memory`.

    `effort` 0 detects briefly, for level fast. Effort 1 looks harder and, with `variants`, splits a kind whose records
    fall into unlike groups: `plain_kind` undoes that. With `checksums`, those that end records are arranged away, which
    would be wrong before a filter that changes records. Unless `revised`, it uses only version 1's arrangements.
    """

    def __init__(
        self,
        framing: Framing,
        memory: memoryview,
        block_size: int,
        *,
        effort: int = 1,
        variants: bool = True,
        checksums: bool = True,
        revised: bool = False,
    ) -> None:
        self._given = framing
        self._cutter = kernel.Cutter(
            NAMES.index(framing.name), framing.size, memory, block_size, effort, variants, checksums
        )

    def reset(self, position: int) -> None:
        """Forget everything; the next byte is at this offset in the stream."""
        self._cutter.reset(position)

    def forget_told(self) -> None:
        """The last block was stored as it is and the Restorer is reset, so what arrangements told it is gone."""

    @property
    def description(self) -> str:
        """The framing given or, for auto, the one that has fitted most bytes since the last reset."""
        if self._given.name != "auto":
            return str(self._given)
        family, size = self._cutter.found()
        return str(Framing(NAMES[family], size))

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut:
        """Take at least one byte from the front of `data` and describe what was taken in `runs`.

        Unless `last`, a record that is not whole is left for the next call. Bytes may be left even if `last`, when the
        table is full or a second arrangement would be needed.
        """
        consumed, run_bytes, frames, checksums = self._cutter.cut(data, runs, arranged, last)
        return Cut(consumed, run_bytes, describe(frames, checksums) if frames or checksums else b"", consumed)


def record_kind(framing: Framing, record: bytes | bytearray | memoryview) -> int:
    """The kind of one whole record: loose under `auto` and `bytes`, or if its header is not valid."""
    return kernel.record_kind(NAMES.index(framing.name), framing.size, memoryview(record))
