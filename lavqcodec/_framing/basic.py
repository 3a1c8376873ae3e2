"""The cutter that sees every stream first: fixed records, chains of lengths and transfer frames."""

from lavqcodec._framing.arrangement import describe
from lavqcodec._framing.cuts import Cut, CutOptions
from lavqcodec._framing.kinds import FIXED_KIND
from lavqcodec._framing.syntax import NAMES, Framing
from lavqcodec._kernels import framing as kernel

basic_memory = kernel.framer_memory
_CCSDS, _ULOG = Framing("ccsds"), Framing("ulog")


class BasicCutter:
    def __init__(self, framing: Framing, memory: memoryview, options: CutOptions) -> None:
        block_size, effort, variants, checksums, revised = options
        checksums = checksums and bool(effort)  # searching each kind for one takes too long for level fast
        self._kernel = kernel.Cutter(
            NAMES.index(framing.name), framing.size, memory, block_size, effort, variants, checksums, revised
        )
        self.reset, self.is_sure = self._kernel.reset, self._kernel.is_sure

    def found(self) -> tuple[str, int]:
        """The name and size of the framing that has fitted most bytes since the last reset."""
        family, size = self._kernel.found()
        return NAMES[family], size

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut:
        consumed, run_bytes, frames, checksums = self._kernel.cut(data, runs, arranged, last)
        arrangement = describe(frames, checksums) if frames or checksums else b""
        return Cut(consumed, run_bytes, arrangement, consumed, b"", bool(frames and frames[0]["zone_end"]))


def basic_kind(framing: Framing, record: memoryview) -> int:
    return kernel.record_kind(NAMES.index(framing.name), framing.size, record)


def guessed_kind(record: memoryview) -> int:
    """With nothing to look ahead at, as on a link, a header counts if it gives the record's own length."""
    if int.from_bytes(record[4:6], "big") + 7 == len(record):
        return basic_kind(_CCSDS, record) or FIXED_KIND
    if int.from_bytes(record[:2], "little") + 3 == len(record):
        return basic_kind(_ULOG, record) or FIXED_KIND
    return FIXED_KIND
