"""What a decoder's user allows and supplies."""

from typing import TYPE_CHECKING, NamedTuple, TypedDict

from lavqcodec._arguments import whole_number
from lavqcodec._buffers import PathOrBytes
from lavqcodec._streams.assembly import primer_from
from lavqcodec._streams.budget import DEFAULT_MEMORY_LIMIT

if TYPE_CHECKING:
    from lavqcodec._streams.primer import Primer


class DecodeOptions(TypedDict, total=False):
    """The keywords of Decompressor."""

    max_output: int | None
    memory_limit: int | None
    model: PathOrBytes | None


class Terms(NamedTuple):
    max_output: int | None
    memory_limit: int | None
    primer: "Primer | None" = None


def make_terms(
    *, max_output: int | None = None, memory_limit: int | None = DEFAULT_MEMORY_LIMIT, model: PathOrBytes | None = None
) -> Terms:
    return Terms(
        None if max_output is None else whole_number("max_output", max_output, 0),
        None if memory_limit is None else whole_number("memory_limit", memory_limit, 0),
        primer_from(model),
    )
