"""What the Python faces of the picture models share."""

from entropy.range_coder cimport Encoder, finish_encoder


cdef inline object zeroed_memory(size_t size):
    """Unlike a bytearray's, its pages cost nothing until they are used."""
    from numpy import zeros

    return zeros(size, "u1").data


cdef inline Py_ssize_t finished_size(Encoder* coder) except -1:
    cdef Py_ssize_t size = finish_encoder(coder)
    if size < 0:
        raise ValueError("the output does not fit")
    return size
