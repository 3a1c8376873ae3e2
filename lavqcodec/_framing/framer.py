"""The encoder's side of framing. A decoder gets the run table from its model."""

from typing import TYPE_CHECKING

from lavqcodec._formats import MOST_MAGIC_BYTES, PROBED_MAGICS, format_named
from lavqcodec._framing.basic import BasicCutter, basic_kind, basic_memory
from lavqcodec._framing.cuts import Cut, CutOptions
from lavqcodec._framing.kinds import LOOSE_KIND
from lavqcodec._framing.restorer import restorer_memory
from lavqcodec._framing.syntax import NAMES, Framing

if TYPE_CHECKING:
    from lavqcodec._formats.format import Cutter, Format
    from lavqcodec._framing.probing import Prober

_AUTO = Framing("auto")
_SURE = frozenset(("ccsds", "frames", "ulog"))  # the others also turn up inside richer formats
_SURE_IF_BRIEF = frozenset(("frames", "ulog"))  # their loose runs are mostly their own
_LEAST_PROBED = 256
_BRIEF_BYTES = 1 << 17  # at the least effort, fixed records are good enough for a file as short as this
_EVEN_RUN_BYTES = 24  # if they are one run, with at most a part record at each end
_SAMPLED_RUN_BYTES, _FEW_LOOSE_RUNS = 256, 3  # more of these show records that lie inside something else
_FEW_RUN_BYTES = 2048  # a longer table shows that the basic cutter is finding records


def framer_memory(block_size: int) -> int:
    """The basic cutter's, and as much for a format's cutter as its restorer has."""
    return basic_memory(block_size) + restorer_memory(block_size)


class Framer:
    """Cuts one stream, block after block, within `framer_memory(block_size)` bytes of `memory`.

    Under `auto`, the registered formats are asked about the blocks that the basic cutter makes little of, if `revised`.
    `CutOptions` explains the keywords.
    """

    format: "Format | None" = None  # with its cutter, what cut the last block, unless the basic cutter did
    cutter: "Cutter | None" = None
    _prober: "Prober | None" = None
    _start = _position = 0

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
        if len(memory) < framer_memory(block_size):
            raise ValueError(f"the framer needs {framer_memory(block_size)} bytes")
        self._given, self._memory = framing, memory
        self._options = options = CutOptions(block_size, effort, variants, checksums, revised)
        self._named = None if framing.name in NAMES else format_named(framing.name)
        self._probes = revised and framing.name == "auto"
        self._basic = BasicCutter(_AUTO if self._named else framing, memory, options)
        self._basic_is_stale = False

    def reset(self, position: int) -> None:
        """Forget everything; the next byte is at this offset in the stream."""
        self._start = self._position = position
        self.format = self.cutter = self._prober = None
        if not self._basic_is_stale:
            self._basic.reset(position)

    def forget_told(self) -> None:
        """The last block was stored as it is and the Restorer is reset, so what arrangements told it is gone."""
        if self.cutter:
            self.cutter.forget_told()

    @property
    def description(self) -> str:
        """The framing given or, for auto, the one that was found."""
        if self._given.name != "auto":
            return str(self._given)
        return self.cutter.description if self.cutter else str(Framing(*self._basic.found()))

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut:
        """Take at least one byte from the front of `data` and describe what was taken in `runs`.

        Unless `last`, a record that is not whole is left for the next call. Bytes may be left even if `last`, when the
        table is full or a second arrangement would be needed.
        """
        if self._named and not self.cutter:
            self._adopt(self._named, self._named.cutter(self._given, self._memory, self._position, self._options))
        elif self._probes and not self._position and bytes(data[:MOST_MAGIC_BYTES]).startswith(PROBED_MAGICS):
            self._probe_start(data)
        cut = self._cut_as_format(data, runs, arranged, last) if self.cutter else None
        if cut is None:
            cut = self._cut_basically(data, runs, arranged, last)
            if self._probes and self._is_doubtful(cut, runs, last):
                cut = self._probe(data, cut, runs, arranged, last)
        self._position += cut.consumed
        return cut

    def _adopt(self, format_: "Format", cutter: "Cutter | None") -> None:
        if cutter:
            self.format, self.cutter, self._basic_is_stale = format_, cutter, True

    def _cut_as_format(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        assert self.cutter
        cut = self.cutter.cut(data, runs, arranged if self._options.revised else None, last)
        if cut is None:
            self.format = self.cutter = None
        return cut

    def _cut_basically(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut:
        if self._basic_is_stale:  # it has missed blocks, and a given format's cutter has had its memory
            self._basic, self._basic_is_stale = BasicCutter(_AUTO, self._memory, self._options), False
            self._basic.reset(self._position)
        return self._basic.cut(data, runs, arranged, last)

    def _is_doubtful(self, cut: Cut, runs: memoryview, last: bool) -> bool:
        if cut.consumed < _LEAST_PROBED:
            return False
        name, size = self._basic.found()
        is_brief = last and not self._position and cut.consumed <= _BRIEF_BYTES and not self._options.effort
        if is_brief and name in _SURE_IF_BRIEF:
            return False
        if runs[: min(cut.run_bytes, _SAMPLED_RUN_BYTES)].cast("H")[::4].tolist().count(LOOSE_KIND) > _FEW_LOOSE_RUNS:
            return True
        if name == "ccsds" and size and self._options.effort and self._position == self._start:
            return True  # given a free choice of prefix, other protocols' headers can pass for those of packets
        if name in _SURE:  # so far, which says little of a later block
            return self._position > self._start and cut.run_bytes < _FEW_RUN_BYTES
        return not (is_brief and name == "fixed" and cut.run_bytes <= _EVEN_RUN_BYTES and self._basic.is_sure())

    def _made_prober(self) -> "Prober":
        if not self._prober:
            from lavqcodec._framing.probing import Prober

            own_share = self._memory[basic_memory(self._options.block_size) :]
            self._prober = Prober(
                own_share if restorer_memory(self._options.block_size) else self._memory, self._options
            )
        return self._prober

    def _probe_start(self, data: memoryview) -> None:
        if found := self._made_prober().probe_start(data):
            self._adopt(*found)

    def _probe(self, data: memoryview, cut: Cut, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut:
        """The cut of the first format that takes the block, or else the basic `cut`."""
        rival = Framing(*self._basic.found())
        for found in self._made_prober().probe(data, self._position, rival, cut.consumed, runs[: cut.run_bytes]):
            self._adopt(*found)
            if better := self._cut_as_format(data, runs, arranged, last):
                return better
        return self._cut_basically(data, runs, arranged, last) if self._basic_is_stale else cut


def record_kind(framing: Framing, record: bytes | bytearray | memoryview) -> int:
    """The kind of one whole record: loose under `auto` and `bytes`, or if its header is not valid."""
    named = None if framing.name in NAMES else format_named(framing.name)
    return (named.record_kind if named else basic_kind)(framing, memoryview(record))
