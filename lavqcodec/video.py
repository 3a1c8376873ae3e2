"""Video with no delay: one frame in, one packet out, and files of such packets (docs/pictures.md)."""

from lavqcodec._pictures.clips import Reader, Writer
from lavqcodec._pictures.packets import Decoder, Encoder, is_keyframe

__all__ = ["Decoder", "Encoder", "Reader", "Writer", "is_keyframe"]
