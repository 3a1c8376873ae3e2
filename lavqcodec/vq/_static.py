"""The static VQ picture codec: one fixed-length index for each block (docs/format/codebooks.md)."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
from construct import Byte, Bytes, Int32ul, Struct
from numpy.typing import ArrayLike, NDArray

from lavqcodec._arguments import whole_number
from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container import Block, StreamType
from lavqcodec._errors import DamagedError, LavqError, LimitError
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, Layout, checked_picture
from lavqcodec.vq._blocks import MOST_BLOCK_SIDE, block_grid, blocks, checked_block, picture_of
from lavqcodec.vq._checks import MOST_CODEWORDS, Floats, Indices
from lavqcodec.vq._codebook import Codebook, as_codebook
from lavqcodec.vq._coding import lsc, nearest
from lavqcodec.vq._stored import pack, read_body, read_parameters
from lavqcodec.vq._workers import Progress

_ID_BYTES = 8
_PARAMETERS = Struct(
    "height" / Int32ul,
    "width" / Int32ul,
    "channels" / Byte,
    "sample_bytes" / Byte,
    "block_rows" / Byte,
    "block_columns" / Byte,
    "size" / Int32ul,
    "embedded" / Byte,
    "codebook_id" / Bytes(_ID_BYTES),
)


class Rate(NamedTuple):
    """Bits for each pixel: of the file with its codebook embedded, and of the file without."""

    with_codebook: float
    without_codebook: float


class Plan(NamedTuple):
    """The header's parameters. `channels` is 0 for a picture with no such axis."""

    height: int
    width: int
    channels: int
    sample_bytes: int
    block_rows: int
    block_columns: int
    size: int
    embedded: int
    codebook_id: bytes

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.height, self.width, self.channels) if self.channels else (self.height, self.width)

    @property
    def block(self) -> tuple[int, int]:
        return self.block_rows, self.block_columns

    @property
    def block_count(self) -> int:
        return math.prod(block_grid(self.shape, self.block))

    @property
    def block_bytes(self) -> int:
        return self.block_rows * self.block_columns * max(self.channels, 1) * self.sample_bytes

    @property
    def index_bits(self) -> int:
        return max((self.size - 1).bit_length(), 1)

    @property
    def codebook_bytes(self) -> int:
        return self.size * self.block_bytes

    @property
    def body_bytes(self) -> int:
        return self.embedded * self.codebook_bytes + -(-self.block_count * self.index_bits // 8)

    def rate(self, file_bytes: int) -> Rate:
        without, pixels = file_bytes - self.embedded * self.codebook_bytes, self.height * self.width
        return Rate(8 * (without + self.codebook_bytes) / pixels, 8 * without / pixels)


def _as_samples(codewords: Floats, sample_bytes: int) -> NDArray[Any]:
    return np.rint(codewords).clip(0, 256**sample_bytes - 1).astype(f"<u{sample_bytes}")


def codebook_id(codewords: Floats, sample_bytes: int) -> bytes:
    return hashlib.sha256(_as_samples(codewords, sample_bytes).tobytes()).digest()[:_ID_BYTES]


def _block_for(book: Codebook, block: tuple[int, int] | None, channels: int) -> tuple[int, int]:
    dimensions = book.vectors.shape[1]
    side = max(math.isqrt(dimensions // channels), 1)
    rows, columns = checked_block(block if block is not None else book.block or (side, side))
    if rows * columns * channels != dimensions:
        raise ValueError(
            f"the codewords have {dimensions} dimensions, but a {rows}x{columns} block of this picture has "
            f"{rows * columns * channels}: the codebook is for another block or number of channels"
        )
    return rows, columns


def _packed(indices: Indices, bits: int) -> bytes:
    places = np.unpackbits(indices.astype("<u4").view(np.uint8).reshape(-1, 4), axis=1, count=bits, bitorder="little")
    return np.packbits(places, bitorder="little").tobytes()


def _unpacked(packed: NDArray[np.uint8], count: int, bits: int) -> NDArray[np.uint32]:
    places = np.unpackbits(packed, count=count * bits, bitorder="little").reshape(count, bits)
    indices = np.zeros((count, 4), np.uint8)
    indices[:, : -(-bits // 8)] = np.packbits(places, axis=1, bitorder="little")
    return indices.view("<u4").ravel()


def encode(
    picture: ArrayLike,
    codebook: Codebook | ArrayLike,
    *,
    block: tuple[int, int] | None = None,
    method: Literal["nearest", "lsc"] = "nearest",
    seed: int = 0,
    embed: bool = True,
    threads: int = 0,
    progress: Progress | None = None,
) -> bytes:
    """Code a uint8 or uint16 picture of up to four channels on a codebook trained on `blocks`.

    `block` is by default the codebook's, or else square. Without `embed`, `decode` needs the same codebook.
    """
    if method not in ("nearest", "lsc"):
        raise ValueError(f'method must be "nearest" or "lsc", not {method!r}')
    (pixels, geometry), book = checked_picture(picture), as_codebook(codebook)
    channels = int(geometry.layout)
    if book.vectors.max() >= 2 * 256**pixels.itemsize:
        raise ValueError(f"the codewords reach {book.vectors.max():.0f}, far beyond {8 * pixels.itemsize}-bit samples")
    block = _block_for(book, block, max(channels, 1))
    vectors, codewords = blocks(pixels, block=block), _as_samples(book.vectors, pixels.itemsize)
    rounded = Codebook(codewords, weights=book.weights)  # what the decoder will show
    if method == "lsc":
        indices = lsc(vectors, rounded, seed=seed, threads=threads, progress=progress).indices
    else:
        indices = nearest(vectors, rounded, threads=threads, progress=progress).indices
    identity = codebook_id(book.vectors, pixels.itemsize)
    plan = Plan(pixels.shape[0], pixels.shape[1], channels, pixels.itemsize, *block, len(book), bool(embed), identity)
    body = (codewords.tobytes() if embed else b"") + _packed(indices, plan.index_bits)
    return b"".join(pack(StreamType.VQ_PICTURE, _PARAMETERS, plan._asdict(), body))


def read_plan(source: BinaryIO | Buffer) -> tuple[Plan, Iterator[Block]]:
    fields, body = read_parameters(source, StreamType.VQ_PICTURE, _PARAMETERS)
    plan = Plan(*(fields[name] for name in Plan._fields))
    if not (
        min(plan.shape) >= 1
        and plan.channels <= Layout.RGBA
        and plan.sample_bytes in (1, 2)
        and all(1 <= side <= MOST_BLOCK_SIDE for side in plan.block)
        and 1 <= plan.size <= MOST_CODEWORDS
        and plan.embedded in (0, 1)
    ):
        raise DamagedError("the header is damaged: no picture has these parameters", 0)
    return plan, body


def _separate_codewords(plan: Plan, codebook: Codebook | ArrayLike | None) -> NDArray[Any]:
    if codebook is None:
        raise LavqError(f"the picture's codebook is not embedded: give codebook {plan.codebook_id.hex()}")
    vectors = as_codebook(codebook).vectors
    identity, codewords = codebook_id(vectors, plan.sample_bytes), _as_samples(vectors, plan.sample_bytes)
    if identity != plan.codebook_id or codewords.nbytes != plan.codebook_bytes:
        raise LavqError(f"the picture needs codebook {plan.codebook_id.hex()}, but this one is {identity.hex()}")
    return codewords


def decode(
    data: Buffer, codebook: Codebook | ArrayLike | None = None, *, max_pixels: int = DEFAULT_MAX_PIXELS
) -> NDArray[Any]:
    """The picture that `encode` coded. `codebook` is needed only if it was not embedded.

    A picture of more than `max_pixels` raises LavqError before it is allocated.
    """
    plan, body_blocks = read_plan(byte_view(data))
    if plan.height * plan.width > whole_number("max_pixels", max_pixels, 1):
        raise LimitError(f"a picture of {plan.width}x{plan.height} is over the limit of {max_pixels} pixels", 0)
    body = np.frombuffer(read_body(body_blocks, plan.body_bytes), np.uint8)
    embedded, packed = np.split(body, [plan.embedded * plan.codebook_bytes])
    codewords = embedded.view(f"<u{plan.sample_bytes}") if plan.embedded else _separate_codewords(plan, codebook)
    indices = _unpacked(packed, plan.block_count, plan.index_bits)
    if indices.max() >= plan.size:
        raise DamagedError("the picture is damaged: an index names no codeword")
    return picture_of(codewords, indices, plan.shape, plan.block)


def rate(data: Buffer) -> Rate:
    """The bits for each pixel of what `encode` returned, with and without the codebook."""
    view = byte_view(data)
    plan, body_blocks = read_plan(view)
    read_body(body_blocks, plan.body_bytes)
    return plan.rate(len(view))
