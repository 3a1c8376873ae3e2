"""A streaming, bounded-memory codec built on locally adaptive vector quantization."""

from lavqcodec._errors import DamagedError, ForeignError, LavqError, LimitError, NewerVersionError, TruncatedError
from lavqcodec._streams.compressor import Compressor, compress
from lavqcodec._streams.decompressor import Decompressor, decompress
from lavqcodec._streams.file import LavqFile, open
from lavqcodec._streams.recovery import Loss, Recovery, recover

__version__ = "1.0.0"

__all__ = [
    "Compressor",
    "DamagedError",
    "Decompressor",
    "ForeignError",
    "LavqError",
    "LavqFile",
    "LimitError",
    "Loss",
    "NewerVersionError",
    "Recovery",
    "TruncatedError",
    "compress",
    "decompress",
    "open",
    "recover",
]
