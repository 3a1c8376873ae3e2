"""What every level's record model offers.

A block reaches a model as its bytes and a table of runs (cython_src/records/runs.pxd) that cuts them into records.
The model codes the table too, so a decoder needs no framer. All of a model's state lies in the memory it was given:
copying those bytes out and back again saves and restores it. One model may decode some blocks and then encode more.
"""

from typing import Protocol


class RecordModel(Protocol):
    def reset(self) -> None:
        """Forget everything."""

    def encode(self, data: memoryview, runs: memoryview, out: memoryview, hints: bytes = b"") -> int:
        """Code a block into `out` and return the size, or -1 if it does not fit: then reset before the next block.

        `hints` are known field boundaries (see runs.pxd). They only ever affect size, and a level may ignore them.
        """

    def decode(self, payload: memoryview, out: memoryview, runs: memoryview) -> tuple[int, int]:
        """Decode a block into `out` and its table into `runs`; return how many bytes of each were filled.

        Returns (-1, 0) if the payload makes no sense or overflows either buffer: then reset before the next block.
        """
