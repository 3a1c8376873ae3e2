"""Telemetry that is stored as text: a line is a template and its values (docs/text.md, docs/format/lines.md)."""

import struct
from collections.abc import Mapping

from lavqcodec._errors import LavqError
from lavqcodec._formats.format import Format, Label
from lavqcodec._framing import LOOSE_KIND, Cut, CutOptions, Framing, restorer_memory

_FIRST_ARRANGEMENT = 0x50  # plus the encoding
_LEAST_MEMORY = 8192
_RUN = struct.Struct("<HHI")
_MOST_RECORD_BYTES = 65535
_TEMPLATE_KINDS = 0x8010
_KIND_NAMES = {
    0x8000: "fresh starts",
    0x8001: "definitions of templates",
    0x8002: "new words",
    0x8003: "patches and free text",
}


class _Cutter:
    description = "lines"

    def __init__(self, memory: memoryview, options: CutOptions, insists: bool) -> None:
        from lavqcodec._kernels.line_cutter import LineCutter

        self.kernel = LineCutter(memory[: restorer_memory(options.block_size)], options.effort > 0, insists)
        self._gives_hints = options.variants
        self._hints, self._hinted = b"", self.kernel.revision

    @property
    def revision(self) -> int:
        """It changes when a kind may have come to mean another template."""
        return self.kernel.revision

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        if arranged is None:
            size = min(len(data), _MOST_RECORD_BYTES)
            _RUN.pack_into(runs, 0, LOOSE_KIND, size, 1)
            return Cut(size, _RUN.size, b"", size)
        consumed, run_bytes, size = self.kernel.cut(data, runs, arranged, last)
        if not consumed:
            return None
        if self._gives_hints and self._hinted != self.kernel.revision:
            self._hints, self._hinted = self.kernel.hints(), self.kernel.revision
        return Cut(consumed, run_bytes, bytes((_FIRST_ARRANGEMENT + self.kernel.encoding,)), size, self._hints)

    def forget_told(self) -> None:
        self.kernel.forget()


class _Restorer:
    def __init__(self, memory: memoryview) -> None:
        from lavqcodec._kernels.line_restorer import LineRestorer

        self._kernel = LineRestorer(memory)

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        size = self._kernel.restore(arrangement[0] - _FIRST_ARRANGEMENT, arranged, runs, out)
        if size < 0 or len(arrangement) > 1:
            raise LavqError("its lines make no sense")
        return size


class Lines(Format):
    names = ("lines",)

    def cutter(self, framing: Framing, memory: memoryview, position: int, options: CutOptions) -> _Cutter | None:
        return _Cutter(memory, options, insists=True) if _can_parse(options) else None

    def detect(
        self, data: memoryview, rival: Framing, memory: memoryview, position: int, options: CutOptions
    ) -> _Cutter | None:
        from lavqcodec._kernels.line_cutter import is_telemetry

        return _Cutter(memory, options, insists=False) if _can_parse(options) and is_telemetry(data) else None

    def restorer(self, memory: memoryview, block_size: int) -> _Restorer:
        if restorer_memory(block_size) < _LEAST_MEMORY:
            raise LavqError("a block this small cannot hold lines")
        return _Restorer(memory[: restorer_memory(block_size)])

    def kind_name(self, framing: Framing, kind: int) -> str:
        return _KIND_NAMES.get(kind) or f"template {kind - _TEMPLATE_KINDS}"

    def labels(self, framing: Framing, content: memoryview, cutter: _Cutter) -> Mapping[int, Label]:
        from lavqcodec._formats.line_columns import head_lines, template_label

        head = head_lines(content, cutter.kernel.encoding)
        templates = cutter.kernel.templates().items()
        others = {kind: Label(name, (("all bytes", 0, _MOST_RECORD_BYTES),)) for kind, name in _KIND_NAMES.items()}
        return others | {kind: template_label(kind - _TEMPLATE_KINDS, fields, head) for kind, fields in templates}


def _can_parse(options: CutOptions) -> bool:
    return restorer_memory(options.block_size) >= _LEAST_MEMORY


FORMAT = Lines()
