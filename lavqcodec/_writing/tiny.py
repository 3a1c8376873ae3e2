"""Level `tiny` from Python: the framer stands in for the firmware that knows its own records."""

from lavqcodec._framing import Framer, framer_memory
from lavqcodec._kernels.tiny import TinyWriter
from lavqcodec._streams.budget import carve_arena, run_table_size
from lavqcodec._streams.tiny import BLOCK_SIZE
from lavqcodec._writing.plan import Plan


class TinyBlocks:
    """A BlockWriter (encoder.py). The C coder writes the container too, and decides where blocks end."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        sizes = plan.settings.model_memory, BLOCK_SIZE, run_table_size(BLOCK_SIZE), framer_memory(BLOCK_SIZE)
        self._memory, self.window_room, self._runs, memory = carve_arena(sizes)
        self._framer = Framer(plan.framing, memory, BLOCK_SIZE, variants=False, checksums=False, revised=True)

    def start(self, position: int) -> None:
        self._writer = TinyWriter(self._memory, self._plan.segment_size, position)
        self._framer.reset(position)
        self._size = 0

    def write(self, window: memoryview, output: list[bytes], closing: bool) -> int:
        cut = self._framer.cut(window, self._runs, None, len(window) < BLOCK_SIZE)
        output.append(self._writer.write(window[: cut.consumed], self._runs[: cut.run_bytes]))
        self._size += cut.consumed
        return cut.consumed

    def sync(self, output: list[bytes]) -> None:
        output.append(self._writer.sync())

    def end(self, output: list[bytes]) -> None:
        if self._size < self._plan.segment_size:  # a full segment has ended by itself
            output.append(self._writer.finish())
