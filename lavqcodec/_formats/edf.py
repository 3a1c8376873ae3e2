"""EDF, EDF+ and BDF. cython_src/formats/edf.pxd walks them, by the header that is read here or by planes.pxd."""

from itertools import groupby
from typing import NamedTuple

from lavqcodec._formats.format import Label
from lavqcodec._framing import CutOptions
from lavqcodec._kernels import formats as kernel
from lavqcodec._walking.format import Kind, Namer, Setup, WalkedFormat

_FIXED_BYTES = 256  # and as many again for each signal
_START_DATE_AT = 168
_LABEL_BYTES, _NUMBER_BYTES = 16, 8
_SAMPLES_AT = 216  # times the number of signals, after the fixed part
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
_ENDLESS = 1 << 62

# As in the kernel.
_SIGNALS_SHIFT = 22
_MOST_PANELS, _MOST_PANEL_SIGNALS = 256, 1023


class _Panel(NamedTuple):
    samples: int
    names: list[bytes]


class _Header(NamedTuple):
    end: int
    width: int
    records: int
    panels: list[_Panel]


def _panels(names: list[bytes], samples: list[int]) -> list[_Panel]:
    panels = []
    for (count, is_text), group in groupby(
        zip(names, samples, strict=True), lambda pair: (pair[1], pair[0] in _ANNOTATIONS)
    ):
        members, most = [name for name, _ in group], 1 if is_text else _MOST_PANEL_SIGNALS
        panels += [_Panel(count, members[first : first + most]) for first in range(0, len(members), most)]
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
    panels = _panels(names, samples)
    if len(panels) > _MOST_PANELS or not 0 < min(samples) <= max(samples) < 1 << _SIGNALS_SHIFT:
        return None
    is_bdf = fixed[192:].startswith((b"24BIT", b"BDF")) or (start >= 0 and data[start] == 0xFF)
    return _Header(start + size, 3 if is_bdf else 2, records, panels)


class Edf(WalkedFormat):
    names = ("edf",)

    def _header(self, data: memoryview) -> _Header | None:
        found = kernel.first_units(data, 0)
        return _read_header(data, found[1]) if found else None

    def setup(self, data: memoryview, scratch: memoryview, options: CutOptions) -> Setup | None:
        if header := self._header(data):
            table = [
                (len(names) * (names[0] not in _ANNOTATIONS)) << _SIGNALS_SHIFT | samples
                for samples, names in header.panels
            ]
            size = header.records * header.width * sum(samples * len(names) for samples, names in header.panels)
            return Setup(header.width, table, (header.end, size if size > 0 else _ENDLESS))
        if planes := kernel.planes_in(data, scratch):  # for a block's length, as nothing says where they end
            table = [planes["signals"] << _SIGNALS_SHIFT | planes["samples"], planes["other_samples"]]
            return Setup(planes["width"], table, (planes["start"], options.block_size, 0, planes["first_signal"]))
        return None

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
