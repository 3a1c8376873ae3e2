"""Levels default and max, following docs/format/mixing.md. It uses no lavqcodec code."""

from tests.reference.mixing.records import MixingDecoder

__all__ = ["MixingDecoder"]
