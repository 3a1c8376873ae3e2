"""Cuts bytes into records and names each one's kind. A framing only ever affects size."""

from lavqcodec._framing.arrangement import MOST_ARRANGEMENT_BYTES, restore
from lavqcodec._framing.basic import guessed_kind
from lavqcodec._framing.cuts import Cut, CutOptions
from lavqcodec._framing.framer import Framer, framer_memory, record_kind
from lavqcodec._framing.kinds import APID_KINDS, FIXED_KIND, LOOSE_KIND, kind_name, plain_kind
from lavqcodec._framing.restorer import Restorer, restorer_memory
from lavqcodec._framing.syntax import Framing, parse_framing

__all__ = [
    "APID_KINDS",
    "FIXED_KIND",
    "LOOSE_KIND",
    "MOST_ARRANGEMENT_BYTES",
    "Cut",
    "CutOptions",
    "Framer",
    "Framing",
    "Restorer",
    "framer_memory",
    "guessed_kind",
    "kind_name",
    "parse_framing",
    "plain_kind",
    "record_kind",
    "restore",
    "restorer_memory",
]
