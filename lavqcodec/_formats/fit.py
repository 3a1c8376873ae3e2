"""FIT, the format of sports recorders. cython_src/formats/fit.pxd walks it."""

from lavqcodec._formats.format import Label
from lavqcodec._walking.format import Kind, Namer, WalkedFormat

_OWN_KINDS = {0: Label("FIT file header"), 1: Label("FIT definitions")}
_FIELDS_AT = 6
_HAS_DEVELOPER_FIELDS = 0x20
# What other numbers mean is in the maker's profile, and not in the file.
_MESSAGES = {0: "file_id", 18: "session", 19: "lap", 20: "record", 21: "event", 23: "device_info", 78: "hrv"}
_COMMON_FIELDS = {250: "part_index", 253: "timestamp", 254: "message_index"}


def _label(kind: Kind) -> Label:
    if kind.value in _OWN_KINDS:
        return _OWN_KINDS[kind.value]
    definition = kind.unit
    number = int.from_bytes(definition[3:5], "big" if definition[2] else "little")
    end = _FIELDS_AT + 3 * definition[_FIELDS_AT - 1]
    sizes = [("header", 1)]
    sizes += [
        (_COMMON_FIELDS.get(definition[at], f"field {definition[at]}"), definition[at + 1])
        for at in range(_FIELDS_AT, end, 3)
    ]
    if definition[0] & _HAS_DEVELOPER_FIELDS:
        places = range(end + 1, end + 1 + 3 * definition[end], 3)
        sizes += [(f"developer field {definition[at]}", definition[at + 1]) for at in places]
    fields, start = [], 0
    for name, size in sizes:
        fields.append((name, start, start + size))
        start += size
    name = f"FIT message {number}" + (f" ({_MESSAGES[number]})" if number in _MESSAGES else "")
    return Label(f"{name} of {start} bytes", tuple(fields))


class Fit(WalkedFormat):
    names = ("fit",)

    def namer(self, content: memoryview) -> Namer:
        return _label


FORMAT = Fit()
