"""Telling text from binary records."""

from libc.stdint cimport uint8_t
from libc.string cimport memcmp

from framing.block cimport Block


cdef enum:
    TEXT_STEP = 64


cdef inline bint has_controls(const uint8_t* data, Py_ssize_t size) noexcept nogil:
    """Whether there is a control character other than NUL, tabs, line ends and escape."""
    cdef uint8_t controls = 0, byte
    cdef Py_ssize_t index
    for index in range(size):
        byte = data[index]
        controls |= <uint8_t>(<uint8_t>(byte - 1) < 8) | (<uint8_t>(<uint8_t>(byte - 14) < 18) & <uint8_t>(byte != 27))
    return controls


cdef inline Py_ssize_t skip_text(const Block* block, Py_ssize_t at) noexcept nogil:
    """Skip text, tar headers and fill."""
    while at + TEXT_STEP <= block.size:
        if has_controls(block.data + at, TEXT_STEP) and memcmp(block.data + at, block.data + at + 1, TEXT_STEP - 1):
            return at
        at += TEXT_STEP
    return block.size
