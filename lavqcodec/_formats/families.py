"""What layouts need to know of a format: where its fields lie, and how its records are found for certain."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from lavqcodec._formats import format_named, format_starting
from lavqcodec._framing import Framing
from lavqcodec._framing.syntax import NAMES

if TYPE_CHECKING:
    from lavqcodec._buffers import Bytes
    from lavqcodec._layouts.fields import Layout, Record
    from lavqcodec._layouts.reading import Reader, Visit

# By name: the module whose FAMILY it is, and the framings that give its records. A description stores the first letter.
_FAMILIES = {
    "fixed": ("fixed", ("fixed",)),
    "ccsds": ("space_packets", ("ccsds", "frames")),
    "ulog": ("ulog.topics", ("ulog",)),
    "envelope": ("envelope_records", ("envelope",)),
}
NAMES_BY_LETTER = {name[0]: name for name in _FAMILIES}
# Where the framing does not say, a dtype or Struct describes the first, and a file or a dict the second.
PLAIN, KEYED = "fixed", "ccsds"


class Family:
    name: str
    contents: str  # for messages: "the layout is of ..."
    key_name = "kind"  # of the number that tells records apart
    key_count = 0
    header: tuple[tuple[str, int, int], ...] = ()  # a name, a first byte and an end
    header_widths: tuple[int, ...] = ()  # in bits, of the header's fields as a definition may list them
    key_place: tuple[int, int] | None = None  # the key's offset and width in bits, if a definition may test it
    describes_itself = False
    may_hide_checksums = True  # its records can end in a checksum of which the format says nothing

    @property
    def header_bits(self) -> int:
        return 8 * self.header[-1][2] if self.header else 0

    def kinds(self, record: "Record") -> range:
        """The kinds that a framer gives such records. Part of the format, as they say which bytes are codes."""
        raise NotImplementedError

    def spare_bytes(self, layout: "Layout") -> int:
        """How many a framer may add to the end of each record. Also part of the format."""
        return 0

    def length_case(self, size: int) -> tuple[int, int, int]:
        """For a family with `header_widths`: the offset, width and value of the length field of a record of `size`."""
        raise NotImplementedError

    def fitted(self, layout: "Layout", framing: Framing) -> tuple["Layout", Framing]:
        """The layout with what `framing`, which is auto or one of the family's, adds to it; and the framing to use."""
        return layout, framing

    def link_framing(self, layout: "Layout", framing: Framing) -> Framing:
        """The framing of a link with bounds, which is given one record at a time."""
        return framing

    def own_layout(self, head: "Bytes", complete: bool = True) -> "Layout":
        """The fields that a file states for itself, in its `head`. Unless `complete`, more of it follows."""
        raise NotImplementedError

    def reader(self, layout: "Layout", visit: "Visit", changing: bool) -> "Reader":
        raise NotImplementedError


@cache
def family_named(name: str) -> Family:
    family: Family = import_module(f"{__package__}.{_FAMILIES[name][0]}").FAMILY
    return family


def family_framed(framing: Framing) -> Family | None:
    """One of a format's names stands for them all."""
    named = None if framing.name in NAMES else format_named(framing.name)
    names = set(named.names if named else [framing.name])
    return next((family_named(name) for name, (_, framings) in _FAMILIES.items() if names & set(framings)), None)


def unreadable(name: str) -> str:
    return f"framing {name!r} has no strict reader, so it takes no layout or max_error"


def foreign_format(head: "Bytes") -> str | None:
    """The name of the format whose files start so, if it has no strict reader."""
    found = format_starting(head)
    return found.names[0] if found and found.names and not family_framed(Framing(found.names[0])) else None


def family_starting(head: "Bytes") -> Family | None:
    """The family that describes itself in files that start so."""
    found = format_starting(head)
    families = (family_framed(Framing(name)) for name in (found.names if found else ()))
    return next((family for family in families if family and family.describes_itself), None)
