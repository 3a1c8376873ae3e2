"""EDF, EDF+ and BDF. cython_src/formats/edf.pxd walks them, by the header that is read here or by planes.pxd."""

from collections.abc import Mapping
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from lavqcodec._formats.format import Label
from lavqcodec._framing import CutOptions, Framing
from lavqcodec._kernels import formats as kernel
from lavqcodec._walking.format import Kind, Namer, Setup, WalkedFormat, WalkingCutter

_FIXED_BYTES = 256  # and as many again for each signal
_START_DATE_AT = 168
_LABEL_BYTES, _NUMBER_BYTES = 16, 8
_SAMPLES_AT = 216  # times the number of signals, after the fixed part
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
_ENDLESS = 1 << 62
_SEARCHED_BYTES = 1 << 15  # from the file's start, for signals that repeat
_REPEAT_BYTES, _LEAST_REPEAT_VALUES = 64, 16

# As in the kernel.
_SIGNALS_SHIFT = 22
_MOST_PANELS, _MOST_PANEL_SIGNALS = 256, 1023


class _Panel(NamedTuple):
    samples: int
    names: list[bytes]
    is_whole: bool  # one plane, which is one record


class _Header(NamedTuple):
    end: int
    width: int
    records: int
    panels: list[_Panel]


def _repeating(records: bytes, sizes: list[int]) -> list[bool]:
    """Which signals repeat exactly, as a generator's do. To interleave them with others would hide that."""
    record_size = sum(sizes)
    last = (len(records) // record_size - 1) * record_size
    if last <= 0:
        return [False] * len(sizes)
    repeats, is_generated = [], False
    for start, end in pairwise(accumulate(sizes, initial=0)):
        piece = records[last + start : last + end][:_REPEAT_BYTES]
        repeats.append(any(piece in records[at + start : at + end] for at in range(0, last, record_size)))
        is_generated |= repeats[-1] and len(set(piece)) >= _LEAST_REPEAT_VALUES  # a recorded one may be flat
    return [is_generated and each for each in repeats]


def _panels(names: list[bytes], samples: list[int], repeating: list[bool]) -> list[_Panel]:
    panels = []
    signals = zip(names, samples, repeating, strict=True)
    for (count, is_whole), group in groupby(signals, lambda each: (each[1], each[2] or each[0] in _ANNOTATIONS)):
        members, most = [name for name, *_ in group], 1 if is_whole else _MOST_PANEL_SIGNALS
        panels += [_Panel(count, members[first : first + most], is_whole) for first in range(0, len(members), most)]
    return panels


def _read_header(data: memoryview, date_at: int) -> _Header | None:
    """The header is placed by its start date, since its first bytes may be missing."""
    start = date_at - _START_DATE_AT
    fixed = bytes(data[date_at : start + _FIXED_BYTES]).rjust(_FIXED_BYTES)
    try:
        size, records, count = int(fixed[184:192]), int(fixed[236:244]), int(fixed[252:256])
        if count <= 0 or size != _FIXED_BYTES * (count + 1) or start + size > len(data):
            return None
        table = bytes(data[start + _FIXED_BYTES : start + size])
        places = range(_SAMPLES_AT * count, (_SAMPLES_AT + _NUMBER_BYTES) * count, _NUMBER_BYTES)
        samples = [int(table[at : at + _NUMBER_BYTES]) for at in places]
    except ValueError:
        return None
    names = [table[at : at + _LABEL_BYTES].strip() for at in range(0, _LABEL_BYTES * count, _LABEL_BYTES)]
    if not 0 < min(samples) <= max(samples) < 1 << _SIGNALS_SHIFT:
        return None
    is_bdf = fixed[192:].startswith((b"24BIT", b"BDF")) or (start >= 0 and data[start] == 0xFF)
    width, end = 3 if is_bdf else 2, start + size
    searched = bytes(data[end:_SEARCHED_BYTES]) if count <= _MOST_PANELS else b""
    panels = _panels(names, samples, _repeating(searched, [width * each for each in samples]))
    return _Header(end, width, records, panels) if len(panels) <= _MOST_PANELS else None


class Edf(WalkedFormat):
    names = ("edf",)

    def _header(self, data: memoryview) -> _Header | None:
        found = kernel.first_units(data, 0)
        return _read_header(data, found[1]) if found else None

    def setup(self, data: memoryview, scratch: memoryview, options: CutOptions) -> Setup | None:
        if header := self._header(data):
            table = [
                (0 if is_whole else len(names)) << _SIGNALS_SHIFT | samples
                for samples, names, is_whole in header.panels
            ]
            size = header.records * header.width * sum(samples * len(names) for samples, names, _ in header.panels)
            return Setup(header.width, table, (header.end, size if size > 0 else _ENDLESS))
        if planes := kernel.planes_in(data, scratch):  # for a block's length, as nothing says where they end
            table = [planes["signals"] << _SIGNALS_SHIFT | planes["samples"], planes["other_samples"]]
            return Setup(planes["width"], table, (planes["start"], options.block_size, 0, planes["first_signal"]))
        return None

    def labels(self, framing: Framing, content: memoryview, cutter: WalkingCutter) -> Mapping[int, Label]:
        return super().labels(framing, content[: cutter.block_size], cutter)  # what the panels were chosen by

    def namer(self, content: memoryview) -> Namer:
        header = self._header(content)

        def label(kind: Kind) -> Label:
            first, panel = divmod(kind.value, _MOST_PANELS)
            if not header or panel >= len(header.panels) or first >= len(header.panels[panel].names):
                return Label("signals")
            names = [name.decode("latin-1") for name in header.panels[panel].names[first:]]
            if len(names) == 1:
                return Label(names[0])
            fields = ((name, header.width * at, header.width * (at + 1)) for at, name in enumerate(names))
            return Label(f"signals {names[0]} to {names[-1]}", tuple(fields))

        return label

    def block_label(self, content: memoryview, parent: Label, size: int) -> Label:
        return Label(f"{parent.name}, samples")


FORMAT = Edf()
