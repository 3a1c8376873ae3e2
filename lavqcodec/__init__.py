"""A streaming, bounded-memory codec built on locally adaptive vector quantization."""

import importlib
from typing import TYPE_CHECKING

from lavqcodec._errors import (
    DamagedError,
    ForeignError,
    LavqError,
    LimitError,
    MismatchError,
    NewerVersionError,
    SequenceError,
    TruncatedError,
)
from lavqcodec._reading.decompressor import Decompressor, decompress
from lavqcodec._reading.recovery import Loss, Recovery, recover
from lavqcodec._streams.file import LavqFile, open
from lavqcodec._writing.compressor import Compressor, compress

if TYPE_CHECKING:
    from lavqcodec._layouts.tables import read_array
    from lavqcodec._links.decoder import RecordDecoder
    from lavqcodec._links.encoder import RecordEncoder
    from lavqcodec._links.priming import prime
else:
    # Imported when first used, so that the command starts quickly.
    _MODULES = {
        "RecordDecoder": "_links.decoder",
        "RecordEncoder": "_links.encoder",
        "prime": "_links.priming",
        "read_array": "_layouts.tables",
    }

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return [*globals(), *_MODULES]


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
    "MismatchError",
    "NewerVersionError",
    "RecordDecoder",
    "RecordEncoder",
    "Recovery",
    "SequenceError",
    "TruncatedError",
    "compress",
    "decompress",
    "open",
    "prime",
    "read_array",
    "recover",
]
