"""A streaming, bounded-memory codec built on locally adaptive vector quantization."""

from lavqcodec._errors import DamagedError, ForeignError, LavqError, LimitError, NewerVersionError, TruncatedError

__version__ = "1.0.0"

__all__ = [
    "DamagedError",
    "ForeignError",
    "LavqError",
    "LimitError",
    "NewerVersionError",
    "TruncatedError",
]
