"""An XTCE document's packets, read by space_packet_parser. Fields count up to the first whose place can vary."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

from lavqcodec._extras import require
from lavqcodec._layouts.fields import (
    MOST_NESTING,
    PRIMARY_HEADER_BITS,
    Field,
    Record,
    check_field_count,
    whole_bytes,
)

_APID_PLACE = (5, 11)  # offset and bits
_INTEGER_TYPES = {"unsigned": "u", "signed": "i", "twosComplement": "i", "twosCompliment": "i"}
_PLACEMENTS = ("LocationInContainerInBits", "RepeatEntry", "IncludeCondition")


def _first_placed_entries(document: bytes) -> dict[str, int]:
    """By container, its first entry that does not simply follow the one before. The library reads past such entries."""
    etree = require("lxml.etree", "xtce")
    placed: dict[str, int] = {}
    root = etree.fromstring(document, etree.XMLParser(resolve_entities=False, no_network=True))
    if root.getroottree().docinfo.doctype:  # its entities could name other files
        raise ValueError("it has a DOCTYPE")
    for container in root.iterfind(".//{*}SequenceContainer"):
        for index, entry in enumerate(container.iterfind("{*}EntryList/*")):
            if any(entry.find("{*}" + tag) is not None for tag in _PLACEMENTS):
                placed.setdefault(container.attrib["name"], index)
    return placed


def _type_and_bits(encoding: Any) -> tuple[str, int | None]:
    kind = type(encoding).__name__
    if kind == "IntegerDataEncoding":
        return _INTEGER_TYPES.get(encoding.encoding, "V") if encoding.size_in_bits <= 64 else "V", encoding.size_in_bits
    if kind == "FloatDataEncoding":
        return "f" if encoding.encoding.startswith("IEEE754") else "V", encoding.size_in_bits
    if kind == "StringDataEncoding":
        return "S", encoding.fixed_length
    return "V", getattr(encoding, "fixed_size_in_bits", None)


def _equalities(criteria: Any) -> Iterator[tuple[str, Any]]:
    """The `parameter == value` tests that must all hold."""
    for test in criteria or ():
        if getattr(test, "operator", None) in ("==", "eq"):
            if hasattr(test, "referenced_parameter"):
                yield test.referenced_parameter, test.required_value
            elif test.right_value is not None:
                yield test.left_param, test.right_value
        elif hasattr(test, "expression"):
            is_conjunction = type(test.expression).__name__ == "Anded"
            yield from _equalities(test.expression.conditions if is_conjunction else [test.expression])


class _Document:
    def __init__(self, containers: dict[str, Any], placed: dict[str, int]) -> None:
        self._containers = containers
        self._placed = placed
        self._entries_seen = 0

    def _lineage(self, container: Any) -> list[Any]:
        lineage = [container]
        while lineage[0].base_container_name:
            if len(lineage) > MOST_NESTING:
                raise ValueError(f"containers nest at most {MOST_NESTING} deep")
            lineage.insert(0, self._containers[lineage[0].base_container_name])
        return lineage

    def _parameters(self, container: Any) -> Iterator[Any]:
        """In order; None where the places stop being known."""
        for index, entry in enumerate(container.entry_list):
            self._entries_seen += 1
            check_field_count(self._entries_seen // 4)
            if index == self._placed.get(container.name):
                yield None
            elif hasattr(entry, "entry_list"):
                yield from self._parameters(entry)
            else:
                yield entry

    def record(self, container: Any) -> Record:
        lineage = self._lineage(container)
        fields: dict[str, Field] = {}
        end, open_ended = 0, False
        for parameter in (parameter for member in lineage for parameter in self._parameters(member)):
            type_, bits = _type_and_bits(parameter and parameter.parameter_type.encoding)
            if bits is None:
                open_ended = True
                break
            name = parameter.name if parameter.name not in fields else f"{parameter.name}_{len(fields)}"
            order = getattr(parameter.parameter_type.encoding, "byte_order", None)
            little = order == "leastSignificantByteFirst" and bits > 8 and type_ in "uif"
            if bits and (bits % 8 == 0 or (type_ in "ui" and not little)):
                fields[name] = Field(name, type_, end, bits, little)
            end += bits
        apid_names = [field.name for field in fields.values() if (field.offset, field.bits) == _APID_PLACE]
        tests = (test for member in lineage for test in _equalities(member.restriction_criteria))
        apid = next((int(value) for name, value in tests if name in apid_names), None)
        return Record(tuple(fields.values()), whole_bytes(end), open_ended, apid, container.name)


def _shared_start(records: list[Record]) -> Record:
    """Packets of one APID that differ by some other field have only their first fields in common."""
    if len(records) == 1:
        return records[0]
    shared = []
    for alike in zip(*(record.fields for record in records), strict=False):
        if len(set(alike)) > 1:
            break
        shared.append(alike[0])
    return Record(tuple(shared), whole_bytes(shared[-1].end if shared else PRIMARY_HEADER_BITS), True, records[0].key)


def xtce_records(document: bytes) -> list[Record]:
    definitions = require("space_packet_parser.xtce.definitions", "xtce")
    try:
        placed = _first_placed_entries(document)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            containers = definitions.XtcePacketDefinition.from_xtce(io.BytesIO(document)).containers
        reader = _Document(containers, placed)
        parts = {
            entry.name for whole in containers.values() for entry in whole.entry_list if hasattr(entry, "abstract")
        }
        records = [reader.record(each) for each in containers.values() if not each.abstract and each.name not in parts]
    except Exception as error:  # the library raises whatever a malformed document leads it to
        reason = f"it refers to {error}, which it lacks" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"it is not usable XTCE: {reason}") from error
    by_apid: dict[int | None, list[Record]] = {}
    for record in records:
        by_apid.setdefault(record.key, []).append(record)
    if len(by_apid) > 1:
        by_apid.pop(None, None)  # containers that only others build on
    return [_shared_start(alike) for alike in by_apid.values()]
