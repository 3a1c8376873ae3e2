"""A streaming, bounded-memory codec built on locally adaptive vector quantization."""

from lavqcodec._errors import LavqError

__all__ = ["LavqError"]
