"""A container's entries as fields."""

import copy
import itertools
import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from lavqcodec._layouts.fields import (
    MOST_NESTING,
    MOST_RECORD_BYTES,
    Field,
    Part,
    Size,
    check_field,
    check_field_count,
    whole_bytes,
)
from lavqcodec._layouts.xtce.document import (
    CONTAINERS,
    PARAMETERS,
    TYPES,
    Document,
    Unsupported,
    attribute,
    integer,
    is_true,
    number,
)

_ENCODINGS = [
    f"{at}{kind}DataEncoding" for at in ("", "Encoding/") for kind in ("Integer", "Float", "String", "Binary")
]
_NUMBER_TYPES = {
    "IntegerDataEncoding": {"unsigned": "u", "signed": "i", "twosComplement": "i", "twosCompliment": "i"},
    "FloatDataEncoding": {"IEEE754_1985": "f", "IEEE754": "f", "IEEE-754": "f", "MILSTD_1750A": "a", "MIL-1750A": "a"},
}
_DEFAULT_BITS = {"IntegerDataEncoding": "8", "FloatDataEncoding": "32"}
_USUAL_BIT_ORDER = "mostSignificantBitFirst"
_STEPS_PER_FIELD = 4


class Placed(NamedTuple):
    """A parameter that later entries and restrictions can refer to."""

    field: Field
    type: Element
    encoding: Element
    is_fixed: bool  # in its place


def _significances(encoding: Element, bits: int) -> list[int] | None:
    """Of the bytes as they are stored, with 0 for the least. None if they fall."""
    if (listed := encoding.find("ByteOrderList")) is not None:
        return [integer(attribute(byte, "byteSignificance")) for byte in listed]
    order = encoding.get("byteOrder", "mostSignificantByteFirst").strip()
    if order == "mostSignificantByteFirst":
        return None
    if order == "leastSignificantByteFirst":
        return list(range(whole_bytes(bits)))
    if not order.replace(",", "").replace(" ", "").isdigit():
        raise Unsupported(f"the byte order {order!r}")
    return list(map(integer, order.replace(",", " ").split()))


def _ordered(field: Field, encoding: Element) -> Field:
    if (order := encoding.get("bitOrder", _USUAL_BIT_ORDER)) != _USUAL_BIT_ORDER and field.bits > 1:
        raise Unsupported(f"the bit order (bitOrder) {order}")
    if whole_bytes(field.bits) > MOST_RECORD_BYTES:  # before its bytes are listed
        raise Unsupported(f"a value of over {MOST_RECORD_BYTES} bytes")
    stored = _significances(encoding, field.bits) if field.bits > 8 and field.type != "S" else None
    if stored is None or stored == list(reversed(range(whole_bytes(field.bits)))):
        return field
    if field.type == "V" and encoding.find("ByteOrderList") is None:
        return field  # its raw value is its bytes as they lie
    if field.type == "V" or field.bits % 8 or sorted(stored) != list(range(field.bits // 8)):
        raise Unsupported(f"a byte order that does not fit its {field.bits} bits")
    return field.ordered("".join(str(stored.index(rank) + 1) for rank in reversed(range(len(stored)))))


def is_calibrated(placed: Placed) -> bool:
    scaled = any("scale" in each.attrib or "offset" in each.attrib for each in placed.type.iterfind("Encoding"))
    return scaled or any(
        placed.encoding.find(tag) is not None for tag in ("DefaultCalibrator", "ContextCalibratorList")
    )


class Entries:
    """Adds one container after another, down a line of inheritance."""

    def __init__(self, document: Document) -> None:
        self.fields: list[Field] = []
        self.tail: list[Part] = []
        self.end = 0  # of the fields, in bits
        self.tail_offset = 0
        self._document, self._at = document, 0
        self._placed: dict[tuple[Element, str], Placed] = {}  # by parameter, and the members that lead to the field
        self._names: set[str] = set()
        self._steps = itertools.count()  # shared with the copies

    def copy(self) -> "Entries":
        other = copy.copy(self)
        other.fields, other.tail = list(self.fields), list(self.tail)
        other._placed, other._names = dict(self._placed), set(self._names)
        return other

    def referred(self, reference: Element) -> Placed:
        """The latest value of the parameter that a ParameterInstanceRef or a Comparison names."""
        text = attribute(reference, "parameterRef")
        if integer(reference.get("instance", "0")):
            raise Unsupported(f"a reference to another instance of {text}")
        for cut in range(len(text), 0, -1):
            if text[cut : cut + 1] in ("", ".", "/"):
                parameter = self._document.lookup(PARAMETERS, reference, text[:cut])
                if parameter is not None and (found := self._placed.get((parameter, text[cut:].replace("/", ".")))):
                    return found
        raise Unsupported(f"a reference to {text}, which is no earlier field of the packet")

    def _amount(self, holder: Element) -> int | Size:
        """The number in an element of XTCE's IntegerValueType. A Size holds one that is not yet in bits."""
        if (fixed := holder.find("FixedValue")) is not None:
            return integer(fixed.text)
        if (reference := holder.find("DynamicValue/ParameterInstanceRef")) is None:
            raise Unsupported(f"a {holder.tag} given by {' and '.join(part.tag for part in holder) or 'nothing'}")
        source, terms = self.referred(reference), [number("1"), number("0")]
        if (adjustment := holder.find("DynamicValue/LinearAdjustment")) is not None:
            if "slope" not in adjustment.attrib:  # readers disagree on its default
                raise Unsupported("a LinearAdjustment without a slope")
            terms = [number(adjustment.get(name, "0")) for name in ("slope", "intercept")]
        calibrated = is_true(reference, "useCalibratedValue", True) and is_calibrated(source)
        if source.field.type not in "ui" or calibrated or any(t.denominator != 1 or abs(t) >= 1e6 for t in terms):
            raise Unsupported(f"a DynamicValue that is no whole multiple of the raw integer {source.field.name}")
        return Size(source.field.name, int(terms[0]), int(terms[1]))

    def _fixed_amount(self, holder: Element) -> int:
        if isinstance(amount := self._amount(holder), Size):
            raise Unsupported(f"a {holder.tag} that depends on the data")
        return amount

    def _element(self, name: str, encoding: Element) -> Part:
        if types := _NUMBER_TYPES.get(encoding.tag):
            scheme = encoding.get("encoding", next(iter(types))).strip()
            bits = integer(encoding.get("sizeInBits", _DEFAULT_BITS[encoding.tag]))
            if scheme not in types:
                raise Unsupported(f"the encoding {scheme}")
            return Part(_ordered(Field(name, types[scheme] if bits <= 64 else "V", 0, bits), encoding))
        paths = ("SizeInBits/Fixed", "SizeInBits", "Variable")
        if (holder := next((part for path in paths for part in encoding.iterfind(path)), None)) is None:
            raise Unsupported(f"a {encoding.tag} without a size")
        type_, size = "S" if encoding.tag == "StringDataEncoding" else "V", self._amount(holder)
        field = _ordered(Field(name, type_, 0, 8 if isinstance(size, Size) else size), encoding)
        return Part(field, size if isinstance(size, Size) else None)

    def _free_name(self, name: str) -> None:
        """Of a parameter that comes twice, the last value keeps the name, as in space_packet_parser."""
        other = f"{name}_{len(self._names)}"
        self._names.add(other)
        self.fields = [field._replace(name=other) if field.name == name else field for field in self.fields]
        self.tail = [
            Part(
                field._replace(name=other) if field.name == name else field,
                size._replace(source=other) if size and size.source == name else size,
            )
            for field, size in self.tail
        ]

    def _put(self, field: Field, size: Size | None) -> Field:
        if not size and field.bits * field.elements == 0:
            return field
        field = field._replace(offset=0 if size or self.tail else self._at)
        try:
            check_field(field)
        except ValueError as error:
            raise Unsupported(f"an unusable {error}") from None
        if field.name in self._names:
            self._free_name(field.name)
        self._names.add(field.name)
        if size or self.tail:
            self.tail.append(Part(field, size))
            self.tail_offset = self._at
        else:
            self.fields.append(field)
            self._at = field.end
        self.end = max(self.end, self._at)
        return field

    def _skip(self, bits: int) -> None:
        if not self.tail:
            self._at += bits
        elif bits < 0:
            raise Unsupported("a LocationInContainerInBits that goes back after a field of varying size")
        elif bits:
            self.tail.append(Part(Field("", "V", 0, bits)))

    def _axes(self, dimensions: Element | None) -> list[int | Size]:
        if dimensions is None:
            raise Unsupported("an array without a DimensionList")
        axes: list[int | Size] = []
        for dimension in dimensions:
            first, last = dimension.find("StartingIndex"), dimension.find("EndingIndex")
            if first is None or last is None or self._fixed_amount(first):
                raise Unsupported("an array Dimension that does not go from a StartingIndex of 0 to an EndingIndex")
            end = self._amount(last)
            axes.append(end._replace(intercept=end.intercept + 1) if isinstance(end, Size) else end + 1)
        return axes

    def _step(self, depth: int) -> None:
        check_field_count(next(self._steps) // _STEPS_PER_FIELD)
        if depth > MOST_NESTING:
            raise ValueError(f"containers and types nest at most {MOST_NESTING} deep")

    def _value(self, name: str, key: tuple[Element, str], type_: Element, axes: list[int | Size], depth: int) -> None:
        self._step(depth)
        lengths = tuple(axis for axis in axes if isinstance(axis, int))
        if type_.tag == "ArrayParameterType":
            inner = self._document.follow(TYPES, type_, "arrayTypeRef")
            self._value(name, key, inner, axes + self._axes(type_.find("DimensionList")), depth + 1)
        elif type_.tag == "AggregateParameterType":
            if len(lengths) < len(axes):
                raise Unsupported("an array of aggregates whose length depends on the data")
            check_field_count(max((math.prod(lengths), *lengths)))
            for index in itertools.product(*map(range, lengths)):
                for member in type_.iterfind("MemberList/Member"):
                    path = "".join(f"[{along}]" for along in index) + "." + attribute(member, "name")
                    inner = self._document.follow(TYPES, member, "typeRef")
                    self._value(name + path, (key[0], key[1] + path), inner, [], depth + 1)
        elif (encoding := self._document.inherited(type_, *_ENCODINGS)) is None:
            raise Unsupported(f"the type {type_.get('name')}, which has no data encoding")
        else:
            field, size = self._element(name, encoding)
            if axes and (size or len(axes) > max(len(lengths), 1)):
                raise Unsupported("an array with several axes or sizes, of which one depends on the data")
            if axes and isinstance(count := axes[0], Size):
                size = Size(count.source, count.slope * field.bits, count.intercept * field.bits)
            field = self._put(field._replace(shape=lengths), size)
            if not (axes or size):
                self._placed[key] = Placed(field, type_, encoding, not self.tail)

    def _locate(self, location: Element, start: int) -> None:
        origin, bits = location.get("referenceLocation", "previousEntry"), self._fixed_amount(location)
        if origin != "previousEntry" and (origin != "containerStart" or self.tail):
            raise Unsupported(f"a LocationInContainerInBits from {origin}")
        self._skip(bits if origin == "previousEntry" else start + bits - self._at)

    def _entry(self, entry: Element, suffix: str, start: int, depth: int) -> None:
        if entry.tag not in ("ParameterRefEntry", "ArrayParameterRefEntry", "ContainerRefEntry"):
            raise Unsupported(f"a {entry.tag}")
        if entry.find("IncludeCondition") is not None:
            raise Unsupported("an IncludeCondition")
        if (location := entry.find("LocationInContainerInBits")) is not None:
            self._locate(location, start)
        axes = [self._amount(count) for count in entry.iterfind("RepeatEntry/Count")]
        gap = sum(
            self._fixed_amount(each) if len(each) else integer(each.get("offsetSizeInBits", "1"))
            for each in entry.iterfind("RepeatEntry/Offset")
        )
        if not (axes and (gap or entry.tag == "ContainerRefEntry")):
            self._once(entry, suffix, axes, depth)
            return
        if isinstance(axes[0], Size):
            raise Unsupported("a RepeatEntry of a container, or with an Offset, whose Count depends on the data")
        for index in range(axes[0]):
            self._skip(gap if index else 0)
            self._once(entry, f"{suffix}[{index}]", [], depth)

    def _once(self, entry: Element, suffix: str, axes: list[int | Size], depth: int) -> None:
        self._step(depth)
        if entry.tag == "ContainerRefEntry":
            inner = self._document.follow(CONTAINERS, entry, "containerRef")
            if inner.find("BaseContainer") is not None:
                raise Unsupported(f"a ContainerRefEntry to {inner.get('name')}, which has a BaseContainer")
            self.add(inner, suffix, self._at, depth + 1)
            return
        parameter = self._document.follow(PARAMETERS, entry, "parameterRef")
        type_ = self._document.follow(TYPES, parameter, "parameterTypeRef")
        if (dimensions := entry.find("DimensionList")) is not None:
            axes, type_ = axes + self._axes(dimensions), self._document.follow(TYPES, type_, "arrayTypeRef")
        self._value(attribute(parameter, "name") + suffix, (parameter, ""), type_, axes, depth + 1)

    def add(self, container: Element, suffix: str = "", start: int = 0, depth: int = 0) -> None:
        """Raises Unsupported at the first entry that cannot be honoured, and keeps those before it."""
        for encoding in container.iterfind("BinaryEncoding"):
            if _significances(encoding, 16) or encoding.get("bitOrder", _USUAL_BIT_ORDER) != _USUAL_BIT_ORDER:
                raise Unsupported("a byte or bit order in its BinaryEncoding")
        for entry in container.iterfind("EntryList/*"):
            try:
                self._entry(entry, suffix, start, depth)
            except Unsupported as error:
                name = entry.get("parameterRef") or entry.get("containerRef")
                raise Unsupported(f"{error} in its entry {name}" if name else error) from None
        stated = container.find("BinaryEncoding/SizeInBits/FixedValue")
        if stated is not None and depth and not self.tail:
            self._at = start + integer(stated.text)
            self.end = max(self.end, self._at)
