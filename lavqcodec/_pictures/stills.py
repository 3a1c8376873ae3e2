"""Whole pictures, with the metadata that a file had."""

from collections.abc import Iterator

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._container import StreamType, Writer, read_stream
from lavqcodec._pictures.coder import Coder
from lavqcodec._pictures.geometry import Picture, checked_samples
from lavqcodec._pictures.header import Description, describe
from lavqcodec._pictures.options import Choices, Options, check_options, whole_number
from lavqcodec._pictures.pursuit import Pursuit
from lavqcodec._pictures.strips import StripReader, strip_rows

_STRIP_PIXELS = 1 << 20
_STRIP_SAMPLES = 1 << 23


def prepare(picture: object, options: Options, metadata: bytes = b"") -> tuple[Picture, Choices, Coder]:
    choices = check_options(options)
    array, geometry = checked_samples(picture, stack=choices.stack)
    description = Description.chosen(choices, geometry, metadata)
    description.check_samples(array)
    return array, choices, Coder(description, video=False)


def encode_prepared(picture: Picture, choices: Choices, coder: Coder) -> bytes:
    geometry, header = coder.description.geometry, coder.description.header(StreamType.PICTURE)
    wanted = max(min(_STRIP_PIXELS, _STRIP_SAMPLES // geometry.planes) // geometry.width, 1)
    height = min(strip_rows(choices, wanted - wanted % 2 or 1), geometry.most_strip_rows)  # even, for a mosaic

    def strips() -> Iterator[list[Picture]]:
        return (geometry.split(geometry.rows(picture, top, top + height)) for top in range(0, geometry.height, height))

    def stream(payloads: list[bytes]) -> bytes:
        writer = Writer(header)
        return b"".join([*map(writer.block, payloads[:-1]), writer.end(payloads[-1])])

    return stream(Pursuit(choices).encode(coder, strips, lambda payloads: len(stream(payloads))))


def encode_picture(picture: object, options: Options, metadata: bytes = b"") -> bytes:
    """`image.encode`, with bytes for the header that the codec does not look into."""
    return encode_prepared(*prepare(picture, options, metadata))


def description_of(data: Buffer) -> Description:
    """From the header alone."""
    return describe(read_stream(byte_view(data), StreamType.PICTURE)[0])


def decode_picture(data: Buffer, max_pixels: int) -> Picture:
    max_pixels = whole_number("max_pixels", max_pixels, 1, 1 << 62)
    header, blocks = read_stream(byte_view(data), StreamType.PICTURE)
    reader = StripReader(header, max_pixels, whole=True)
    return reader.description.geometry.stacked([reader.read(block) for block in blocks], reader.description.nodata)
