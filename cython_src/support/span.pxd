"""A stretch of memory that the Python layer owns, and carving it into parts."""

from cpython.buffer cimport PyBuffer_IsContiguous
from cpython.memoryview cimport PyMemoryView_Check, PyMemoryView_GET_BUFFER
from libc.stdint cimport uint8_t


cdef struct Span:
    uint8_t* start
    size_t size


cdef inline Span readable(object view) except *:
    """The bytes of a memoryview, valid while the caller holds it. Far cheaper to call than a typed memoryview."""
    if not PyMemoryView_Check(view):
        raise TypeError("a kernel takes a memoryview")
    len(view)  # raises if the view was released
    cdef Py_buffer* buffer = PyMemoryView_GET_BUFFER(view)
    if not PyBuffer_IsContiguous(buffer, b"C"):
        raise ValueError("a kernel takes contiguous memory")
    return Span(<uint8_t*>buffer.buf, <size_t>buffer.len)


cdef inline Span writable(object view) except *:
    cdef Span span = readable(view)
    if PyMemoryView_GET_BUFFER(view).readonly:
        raise TypeError("a kernel cannot write to read-only memory")
    return span


cdef inline size_t carved_size(size_t size) noexcept nogil:
    """Parts are whole multiples of 8 bytes, so each is as well aligned as any of our structs needs."""
    return (size + 7) & ~<size_t>7


cdef inline void* carve(Span* memory, size_t size) noexcept nogil:
    """Take `size` uninitialised bytes from the front of `memory`, or NULL if it has too few."""
    cdef uint8_t* part = memory.start
    size = carved_size(size)
    if size > memory.size:
        return NULL
    memory.start += size
    memory.size -= size
    return part
