"""What the numbers of cython_src/framing/kinds.pxd stand for."""

LOOSE_KIND = 0
FIXED_KIND = 1
PREFIXED_KIND = 2
PIECE_KINDS = range(0x800, 0x1000)
APID_KINDS = 0x1000

_APIDS = 2048
_LOW_KINDS = 64
_ULOG_TYPE_KINDS = 0x100
_APID_VARIANT_KINDS = 0x3000
_LOW_VARIANT_KINDS = 0xF000

_ULOG_TYPES = {
    "\0": "file header",
    "A": "subscriptions",
    "B": "flag bits",
    "C": "tagged log text",
    "F": "formats",
    "I": "information",
    "L": "log text",
    "M": "multi-part information",
    "O": "dropouts",
    "P": "parameters",
    "Q": "default parameters",
    "R": "unsubscriptions",
    "S": "sync messages",
}
_SINGLE_KINDS = {
    LOOSE_KIND: "loose bytes",
    FIXED_KIND: "fixed records",
    PREFIXED_KIND: "length-prefixed records",
    3: "frame headers and trailers",
    4: "idle frame data",
    5: "prefixes of packets",
    APID_KINDS + _APIDS - 1: "idle packets",
} | {_ULOG_TYPE_KINDS + ord(letter): f"ULog {name}" for letter, name in _ULOG_TYPES.items()}
_NUMBERED_KINDS = (
    (range(0x20, 0x40), "frames of virtual channel {}"),
    (range(0x40, 0x80), "data of virtual channel {}"),
    (PIECE_KINDS, "piece {} of long records"),
    (range(APID_KINDS, APID_KINDS + _APIDS), "APID {}"),
    (range(0x2000, 0x3000), "ULog message {}"),
)


def _split(kind: int) -> tuple[int, int]:
    if kind >= _LOW_VARIANT_KINDS:
        variant, plain = divmod(kind - _LOW_VARIANT_KINDS, _LOW_KINDS)
        return plain, variant
    if kind >= _APID_VARIANT_KINDS:
        earlier_variants, apid = divmod(kind - _APID_VARIANT_KINDS, _APIDS)
        return APID_KINDS + apid, earlier_variants + 1
    return kind, 0


def plain_kind(kind: int) -> int:
    """The kind that `kind` is a variant of, or itself."""
    return _split(kind)[0]


def kind_name(kind: int) -> str:
    plain, variant = _split(kind)
    if variant:
        return f"{kind_name(plain)}, variant {variant}"
    if kind in _SINGLE_KINDS:
        return _SINGLE_KINDS[kind]
    for kinds, name in _NUMBERED_KINDS:
        if kind in kinds:
            return name.format(kind - kinds.start)
    return f"kind {kind}"
