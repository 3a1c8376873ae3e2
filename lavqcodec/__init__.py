"""A streaming, bounded-memory codec built on locally adaptive vector quantization."""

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
from lavqcodec._writing.compressor import Compressor, compress

if TYPE_CHECKING:
    from lavqcodec._envelopes.description import Envelope
    from lavqcodec._layouts.tables import read_array
    from lavqcodec._links.decoder import RecordDecoder
    from lavqcodec._links.encoder import RecordEncoder
    from lavqcodec._links.priming import prime
    from lavqcodec._reading.recovery import Loss, Recovery, recover
    from lavqcodec._streams.file import LavqFile, open
    from lavqcodec._writing.bound import compress_bound
else:
    # Imported when first used, so that the command starts quickly.
    _MODULES = {
        "Envelope": "_envelopes.description",
        "LavqFile": "_streams.file",
        "Loss": "_reading.recovery",
        "RecordDecoder": "_links.decoder",
        "RecordEncoder": "_links.encoder",
        "Recovery": "_reading.recovery",
        "compress_bound": "_writing.bound",
        "open": "_streams.file",
        "prime": "_links.priming",
        "read_array": "_layouts.tables",
        "recover": "_reading.recovery",
    }

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib import import_module

        globals()[name] = found = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return found

    def __dir__():
        return list({*globals(), *_MODULES})


__version__ = "2.0.0"

__all__ = [
    "Compressor",
    "DamagedError",
    "Decompressor",
    "Envelope",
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
    "compress_bound",
    "decompress",
    "open",
    "prime",
    "read_array",
    "recover",
]
