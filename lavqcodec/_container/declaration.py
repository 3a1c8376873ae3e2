"""The container's headers, declared with construct.

construct takes longer to import than a small file takes to code, so `header.py` and `_streams/segment.py` pack and
parse these by hand. The tests hold them to what is declared here.
"""

from construct import (
    BitsInteger,
    BitStruct,
    Byte,
    Checksum,
    Const,
    ExprAdapter,
    Flag,
    GreedyBytes,
    If,
    Int32ul,
    Optional,
    Prefixed,
    RawCopy,
    RepeatUntil,
    Struct,
    Terminated,
    ValidationError,
    this,
)

from lavqcodec._container.header import MAGIC, VERSION
from lavqcodec._container.varint import MOST_VARINT_BYTES, read_varint, varint
from lavqcodec._kernels.storage import crc32c


def _is_last_group(group: int, groups: list[int], context: object) -> bool:
    if len(groups) > MOST_VARINT_BYTES:
        raise ValidationError("a number is too long")
    return group < 0x80


# construct's own VarInt has no bound, and takes quadratic time over a long run of high bytes.
ShortVarInt = ExprAdapter(
    RepeatUntil(_is_last_group, Byte),
    lambda groups, _: read_varint(bytes(groups))[0],
    lambda number, _: list(varint(number)),
)

HEADER = Struct(
    "fields"
    / RawCopy(
        Struct(
            "magic" / Const(MAGIC),
            "version" / Const(VERSION, Byte),
            "stream_type" / Byte,
            "model" / Byte,
            "parameters" / Prefixed(ShortVarInt, GreedyBytes),
        )
    ),
    "check" / Checksum(Int32ul, crc32c, lambda header: header.fields.data),
)

# The parameters in the header of a segment of records. Give `is_paper=`: whether the model is that of level paper.
SEGMENT_PARAMETERS = Struct(
    "position" / ShortVarInt,
    "shape" / BitStruct("newer" / Flag, "primed" / Flag, "described" / Flag, "block_bits" / BitsInteger(5)),
    "model_units" / ShortVarInt,
    "paper" / If(this._params.is_paper, Struct("field_width" / Byte, "codebook_size" / ShortVarInt)),
    "primer_id" / If(this.shape.primed, Prefixed(ShortVarInt, GreedyBytes)),
    "metadata" / If(this.shape.described, GreedyBytes),
    "asked" / Optional(Byte),
    Terminated,
)
