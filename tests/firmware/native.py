"""The C coder's public functions, compiled for this machine and called as firmware would call them."""

import ctypes
import os
import subprocess
import tempfile
from ctypes import byref, c_size_t, c_uint8, c_uint16, c_uint32, c_uint64, c_void_p
from functools import cache

from tests.firmware.targets import CODER
from tests.fuzz.conditions import dirty, exact

MISUSE, SINK_FAILED, NO_ROOM, DAMAGED, MISMATCH, OUT_OF_TURN = range(-1, -7, -1)
SINK = ctypes.CFUNCTYPE(ctypes.c_int, c_void_p, c_void_p, c_size_t)


class StreamOptions(ctypes.Structure):
    _fields_ = (("sink", SINK), ("context", c_void_p), ("segment_size", c_uint32), ("position", c_uint64))


class LinkOptions(ctypes.Structure):
    _fields_ = (("resync", c_uint32), ("checksum", c_uint8), ("session", c_uint16))


@cache
def library():
    compiler = ["cc", "-O1", "-shared", "-fPIC"]
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        from tests.fuzz.build import COMPILER, FLAGS

        compiler = [*COMPILER, *FLAGS]
    with tempfile.TemporaryDirectory() as folder:
        command = [*compiler, CODER, "-o", f"{folder}/tiny.so"]
        subprocess.run(command, check=True, env=os.environ | {"LD_PRELOAD": ""})
        loaded = ctypes.CDLL(f"{folder}/tiny.so")
    loaded.lavq_tiny_start_stream.restype = loaded.lavq_tiny_start_link.restype = c_void_p
    return loaded


def pointer(view):
    return (c_uint8 * len(view)).from_buffer(view)


def _gathering(into, room=float("inf")):
    def sink(_, start, size):
        if len(into) + size > room:
            return 1
        into.extend(ctypes.string_at(start, size))
        return 0

    return SINK(sink)


class Stream:
    def __init__(self, memory=4096, segment_size=0, room=float("inf")):
        self.output, self._buffer = bytearray(), dirty(memory)
        self._options = StreamOptions(_gathering(self.output, room), None, segment_size, 0)
        self.coder = c_void_p(library().lavq_tiny_start_stream(pointer(self._buffer), memory, byref(self._options)))

    def write(self, kind, record):
        return library().lavq_tiny_write(self.coder, kind, pointer(exact(record)), len(record))

    def sync(self):
        return library().lavq_tiny_sync(self.coder)

    def finish(self):
        return library().lavq_tiny_finish(self.coder)


class Link:
    def __init__(self, memory=4096, resync=0, checksum=False, session=1):
        self._buffer, options = dirty(memory), LinkOptions(resync, checksum, session)
        self.coder = c_void_p(library().lavq_tiny_start_link(pointer(self._buffer), memory, byref(options)))

    def pack(self, kind, record, spare=0):
        """The packet, or an error's number. It is given exactly the room that the header promises to be enough."""
        out = dirty(len(record) + len(record) // 32 + 77 + spare)
        size = library().lavq_tiny_pack(self.coder, kind, pointer(exact(record)), len(record), pointer(out), len(out))
        assert size <= len(out)
        return bytes(out[:size]) if size >= 0 else size

    def unpack(self, packet, room=0xFFFF):
        out = dirty(room)
        size = library().lavq_tiny_unpack(self.coder, pointer(exact(packet)), len(packet), None, pointer(out), room)
        return bytes(out[:size]) if size >= 0 else size


def decompress(stream, memory=4096):
    """The content, or an error's number."""
    content, given = bytearray(), pointer(exact(stream))
    status = library().lavq_tiny_decompress(
        pointer(dirty(memory)), memory, given, c_size_t(len(stream)), _gathering(content), None
    )
    return status or bytes(content)
