"""A record's fields as the field codes that a model takes (cython_src/records/runs.pxd)."""

from collections.abc import Callable, Iterator

from lavqcodec._layouts.fields import Field, Layout, Record, whole_bytes

_WIDTH_MASK, _LITTLE_ENDIAN, _FLOAT = 0x0F, 0x10, 0x20
_WIDEST = 8
_UNKNOWN_WIDTH = 4  # for padding, text and the like

Reading = Callable[[int], bytes]  # from a field's code to the codes that the model is given


def _as_given(code: int) -> bytes:
    return bytes([code])


def _floats_as_integers(code: int) -> bytes:
    return bytes([code & ~_FLOAT])


def _only_floats(code: int) -> bytes:
    return bytes([code]) if code & _FLOAT else bytes([1]) * (code & _WIDTH_MASK)


# A field's declared type is not always the one that codes it best.
READINGS: tuple[Reading, ...] = (_as_given, _floats_as_integers, _only_floats)


def _pieces(size: int, width: int) -> bytes:
    return bytes([width]) * (size // width) + bytes([size % width] if size % width else [])


def _holds_indices(field: Field) -> Iterator[bool]:
    """For each element, whether the lossy filter has turned it into an integer."""
    rows = [False] * field.rows
    for first, count, bound in field.bounds:
        rows[first : first + count] = [not bound.unit] * count
    return (row for row in rows for _ in range(field.elements // field.rows))


def _aligned_codes(field: Field) -> bytes:
    width, order = field.bits // 8, _LITTLE_ENDIAN * field.little
    if field.type == "f":
        return bytes(width | order | (0 if is_index else _FLOAT) for is_index in _holds_indices(field))
    if field.type == "c":
        return bytes([width // 2 | order | _FLOAT]) * 2 * field.elements
    if field.type in ("S", "V", "U"):
        return _pieces(width * field.elements, _UNKNOWN_WIDTH)
    if width == _WIDEST:  # mostly clocks, whose upper half stands still: two halves measured smaller
        return bytes([width // 2 | order]) * 2 * field.elements
    return bytes([width | order]) * field.elements


def field_codes(layout: Layout, record: Record) -> bytes:
    """Bit fields are joined up to the next byte boundary that no field crosses."""
    codes = bytearray(end - start for _, start, end in layout.traits.header)
    coded = joined = sum(codes)  # bytes: the codes reach to `coded`, and the bit fields being joined to `joined`
    for field in sorted(record.fields, key=lambda field: field.offset):
        start = field.offset // 8
        if start < coded:
            continue
        if start >= joined:
            codes += _pieces(joined - coded, _WIDEST) + _pieces(start - joined, _UNKNOWN_WIDTH)
            coded = start
            if field.offset % 8 == 0 and field.bits % 8 == 0:
                codes += _aligned_codes(field)
                coded = field.end // 8
        joined = max(joined, whole_bytes(field.end))
    return _pieces(layout.prefix, _UNKNOWN_WIDTH) + bytes(codes + _pieces(joined - coded, _WIDEST))
