"""The envelope of every stored stream: a checked header, checked blocks and an explicit end (docs/format.md)."""

from lavqcodec._container.header import MAGIC, Header, StreamType, read_header
from lavqcodec._container.reader import Block, Parser, read_stream, unwrap
from lavqcodec._container.writer import Writer, wrap

__all__ = ["MAGIC", "Block", "Header", "Parser", "StreamType", "Writer", "read_header", "read_stream", "unwrap", "wrap"]
