"""pcap and pcapng. cython_src/formats/pcap.pxd walks them."""

from collections.abc import Sequence

from lavqcodec._formats.format import Label
from lavqcodec._framing import Cut, CutOptions
from lavqcodec._kernels import formats as kernel
from lavqcodec._sizes import KIB
from lavqcodec._walking import payloads
from lavqcodec._walking.format import ROOT, Kind, Namer, WalkedFormat, WalkingCutter
from lavqcodec._walking.treatments import pack_arrangement

_PACKETS, _TRAILERS, _FILE_HEADER = 0x100, 0x200, 0x300
_LEAST_FLOW_BYTES = 8 * KIB
_FLOW_SHARE = 16  # a flow is looked into if it has one part in this many of a block
_MOST_TRIED_FLOWS = 8  # in a block


class _CaptureCutter(WalkingCutter):
    """Joins the payloads of the largest flows, if detection finds records in them."""

    def __init__(self, format_: WalkedFormat, memory: memoryview, position: int, options: CutOptions) -> None:
        share = payloads.joiner_memory(options.block_size)
        self._joiner: payloads.Joiner | None = None
        if options.block_size >= payloads.LEAST_BLOCK_SIZE and len(memory) >= share + kernel.LEAST_MEMORY:
            self._joiner, memory = payloads.Joiner(memory[:share], options), memory[share:]
        self._flows: list[tuple[int, str]] = []  # the place of the kind of each that is joined, and its framing
        super().__init__(format_, memory, position, options)

    def inner_labels(self, labels: Sequence[Label]) -> dict[int, Label]:
        inner = {}
        for kind, flow, name in self._joiner.kinds() if self._joiner else ():
            place, framing = self._flows[flow]
            inner[kind] = Label(f"{labels[place].name.removeprefix('packets, ')}, payloads of {framing}, {name}")
        return inner

    def _limited(self, data: memoryview, runs: memoryview, last: bool) -> tuple[memoryview, memoryview, bool]:
        """Leaves room for the payloads."""
        most = payloads.most_content(self._options.block_size)
        return data[:most], runs[: payloads.records_table_size(self._options.block_size)], last and len(data) <= most

    def _try_flows(
        self, walker: kernel.Walker, data: memoryview, runs: memoryview, scratch: memoryview, last: bool
    ) -> None:
        assert self._joiner
        data, runs, last = self._limited(data, runs, last)
        for _ in range(_MOST_TRIED_FLOWS):
            found = walker.take_flow(max(_LEAST_FLOW_BYTES, len(data) // _FLOW_SHARE))
            flow = len(self._flows)
            if not found or flow == payloads.MOST_FLOWS or not walker.move_payloads(found[0], flow):
                return
            place, is_stream = found
            size, run_bytes = walker.learn(data, runs, scratch, last)
            framing, arranged = self._joiner.framing_of(walker.steps(), data[:size], runs[:run_bytes], flow, scratch)
            # A datagram is a record already, so it takes more than its length to be worth moving.
            if framing != "bytes" and (is_stream or arranged or not framing.startswith(("fixed", "length"))):
                self._flows.append((place, framing))
            else:
                walker.move_payloads(place, -1)
                walker.learn(data, runs, scratch, last)

    def _cut(
        self, walker: kernel.Walker, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool
    ) -> Cut | None:
        if (
            arranged is None
            or not self._joiner
            or 2 * payloads.records_table_size(self._options.block_size) > len(runs)
        ):
            return super()._cut(walker, data, runs, arranged, last)
        if len(data) >= _LEAST_FLOW_BYTES:
            self._try_flows(walker, data, runs, arranged, last)
        if not self._flows:
            return super()._cut(walker, data, runs, arranged, last)
        data, records, last = self._limited(data, runs, last)
        consumed, run_bytes, _ = walker.cut(data, records, last, True)
        if not consumed:
            return None
        steps, content = walker.steps(), data[:consumed]
        size = kernel.arrange(steps, content, runs[:run_bytes], arranged)
        cut = Cut(consumed, run_bytes, pack_arrangement(self._first_byte, consumed, steps), size)
        return self._joiner.append(cut, steps, len(self._flows), content, runs, arranged)


def _label(kind: Kind) -> Label:
    from lavqcodec._walking.flows import flow_label

    if kind.role != ROOT:
        return flow_label(kind)
    if _PACKETS <= kind.value < _TRAILERS:
        end = kind.value - _PACKETS
        return Label("packets", (("time", end - 16, end - 8), ("lengths", end - 8, end)))
    return Label({_TRAILERS: "ends of packets", _FILE_HEADER: "pcap file header"}.get(kind.value, "pcapng blocks"))


class Pcap(WalkedFormat):
    names = ("pcap",)
    cutter_class = _CaptureCutter

    def namer(self, content: memoryview) -> Namer:
        return _label


FORMAT = Pcap()
