"""What the container needs at memory speed: the arena, CRC-32C, varints, and copies of blocks."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_FillInfo, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cpython.ref cimport PyObject, Py_XDECREF
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from support.machine cimport load64, store32
from support.span cimport Span, readable, writable


cdef extern from "container/crc32c.h" nogil:
    bint has_instruction "lavq_has_crc32c" ()
    uint32_t hardware_words "lavq_crc32c_words" (uint32_t state, const uint8_t* data, size_t count)
    void hardware_stripes "lavq_crc32c_stripes" (uint32_t* states, const uint8_t* data, size_t count)


cdef extern from "Python.h":
    # With plain pointers, since resizing needs the only reference and may move the object.
    PyObject* new_bytes "PyBytes_FromStringAndSize" (const char* content, Py_ssize_t size) except NULL
    int resize_bytes "_PyBytes_Resize" (PyObject** owned, Py_ssize_t size) except -1
    char* content_of "PyBytes_AS_STRING" (PyObject* owned)


cdef enum:
    FIRST_ROOM = 256
    CHECK_BYTES = 4
    MOST_VARINT_BYTES = 10
    STRIPE_WORDS = 128
    STRIPE_BYTES = 8 * STRIPE_WORDS
    LEAST_BYTES_WITHOUT_GIL = 1 << 18  # below this, taking the GIL back can cost more than the work

cdef uint32_t POLYNOMIAL = 0x82F63B78U  # Castagnoli's, bits reversed
cdef bint HARDWARE = has_instruction()
cdef uint32_t[8][256] after_byte  # [n][b]: the state after byte b and then n zero bytes
cdef uint32_t[4][256] after_stripe  # [n][b]: the state b << 8n after a stripe of zero bytes


cdef class Arena:
    """Uninitialised memory, so that pages which are never used are never touched. tracemalloc sees it."""

    cdef void* start
    cdef Py_ssize_t size

    def __cinit__(self, Py_ssize_t size):
        if size < 0:
            raise ValueError("an arena's size cannot be negative")
        self.start = PyMem_RawMalloc(size)
        if self.start == NULL:
            raise MemoryError(f"cannot allocate {size} bytes")
        self.size = size

    def __dealloc__(self):
        PyMem_RawFree(self.start)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.start, self.size, False, flags)


def allocate(Py_ssize_t size):
    return memoryview(Arena(size))


cdef inline uint32_t portable_word(uint32_t state, uint64_t word) noexcept nogil:
    cdef uint32_t result = 0
    cdef int place
    word ^= state
    for place in range(8):
        result ^= after_byte[7 - place][(word >> (8 * place)) & 0xFF]
    return result


cdef inline void portable_stripes(uint32_t* states, const uint8_t* data) noexcept nogil:
    """Side by side, so that one's look-ups fill the time that another waits for its own."""
    cdef uint32_t first = states[0], second = states[1], third = states[2]
    cdef size_t at
    for at in range(0, <size_t>STRIPE_BYTES, 8):
        first = portable_word(first, load64(data + at))
        second = portable_word(second, load64(data + STRIPE_BYTES + at))
        third = portable_word(third, load64(data + 2 * STRIPE_BYTES + at))
    states[0], states[1], states[2] = first, second, third


cdef inline uint32_t skip_stripe(uint32_t state) noexcept nogil:
    return (
        after_stripe[0][state & 0xFF] ^ after_stripe[1][(state >> 8) & 0xFF]
        ^ after_stripe[2][(state >> 16) & 0xFF] ^ after_stripe[3][state >> 24]
    )


cdef void fill_tables() noexcept nogil:
    cdef uint32_t state
    cdef int byte, place, bit, _
    for byte in range(256):
        state = byte
        for _ in range(8):
            state = (state >> 1) ^ (POLYNOMIAL if state & 1 else 0)
        after_byte[0][byte] = state
    for place in range(1, 8):
        for byte in range(256):
            state = after_byte[place - 1][byte]
            after_byte[place][byte] = (state >> 8) ^ after_byte[0][state & 0xFF]
    # A CRC is linear, so only single bits need to be run through a stripe.
    for place in range(4):
        for bit in range(8):
            state = <uint32_t>1 << (8 * place + bit)
            for _ in range(STRIPE_WORDS):
                state = portable_word(state, 0)
            for byte in range(1 << bit):
                after_stripe[place][(1 << bit) + byte] = state ^ after_stripe[place][byte]


fill_tables()


cdef uint32_t extend_crc(uint32_t crc, const uint8_t* data, size_t size) noexcept nogil:
    cdef uint32_t state = ~crc
    cdef uint32_t[3] stripes
    cdef size_t index
    while size >= 3 * STRIPE_BYTES:
        stripes[0], stripes[1], stripes[2] = state, 0, 0
        if HARDWARE:
            hardware_stripes(stripes, data, STRIPE_WORDS)
        else:
            portable_stripes(stripes, data)
        state = skip_stripe(skip_stripe(stripes[0]) ^ stripes[1]) ^ stripes[2]
        data += 3 * STRIPE_BYTES
        size -= 3 * STRIPE_BYTES
    if HARDWARE:
        state = hardware_words(state, data, size // 8)
    else:
        for index in range(size // 8):
            state = portable_word(state, load64(data + 8 * index))
    for index in range(size - size % 8, size):
        state = (state >> 8) ^ after_byte[0][(state ^ data[index]) & 0xFF]
    return ~state


def crc32c(data, uint32_t crc=0):
    """The CRC-32C of any contiguous buffer, continuing from `crc`."""
    cdef Py_buffer buffer
    PyObject_GetBuffer(data, &buffer, PyBUF_SIMPLE)
    if buffer.len < LEAST_BYTES_WITHOUT_GIL:
        crc = extend_crc(crc, <const uint8_t*>buffer.buf, buffer.len)
    else:
        with nogil:
            crc = extend_crc(crc, <const uint8_t*>buffer.buf, buffer.len)
    PyBuffer_Release(&buffer)
    return crc


def spaced_checks(data, uint8_t count, uint32_t crc):
    """The CRC as it stands at `count` places that divide `data` evenly, packed, and as it stands at the end."""
    cdef Span given = readable(data)
    cdef uint8_t[256 * CHECK_BYTES] checks
    cdef size_t start = 0, end, index
    with nogil:
        for index in range(<size_t>count + 1):
            end = <uint64_t>given.size * (index + 1) // (count + 1)
            crc, start = extend_crc(crc, given.start + start, end - start), end
            store32(checks + index * CHECK_BYTES, crc)
    return checks[:count * CHECK_BYTES], crc


def varint(uint64_t number):
    cdef uint8_t[MOST_VARINT_BYTES] groups
    cdef size_t last = 0
    while number > 0x7F:
        groups[last], number = number & 0x7F | 0x80, number >> 7
        last += 1
    groups[last] = number
    return groups[:last + 1]


def copy_adding(source, target, uint8_t amount):
    """Copy `source` to the front of `target`, adding `amount` to each byte modulo 256."""
    cdef Span given = readable(source), room = writable(target)
    cdef size_t index
    if room.size < given.size:
        raise ValueError("the target is smaller than the source")
    with nogil:
        for index in range(given.size):
            room.start[index] = <uint8_t>(given.start[index] + amount)


def concatenate(pieces):
    """Join memoryviews, each copied before the next is asked for. Unlike BytesIO, it lets other threads run."""
    cdef size_t size = 0, room = FIRST_ROOM
    cdef PyObject* joined = new_bytes(NULL, room)
    cdef Span given
    cdef char* end
    try:
        for piece in pieces:
            given = readable(piece)
            if size + given.size > room:
                room = size + given.size + size // 8
                resize_bytes(&joined, room)
            end = content_of(joined) + size
            with nogil:
                memcpy(end, given.start, given.size)
            size += given.size
        resize_bytes(&joined, size)
        return <object>joined
    finally:
        Py_XDECREF(joined)


cdef class Unfilled:
    """A bytes object that threads fill in, each its own part. Take `content` only when all of it has been put."""

    cdef readonly bytes content

    def __cinit__(self, Py_ssize_t size):
        self.content = PyBytes_FromStringAndSize(NULL, size)

    def put(self, size_t at, piece):
        cdef Span given = readable(piece)
        cdef size_t size = len(self.content)
        cdef char* start = content_of(<PyObject*>self.content)
        if at > size or given.size > size - at:
            raise ValueError("the piece does not fit")
        with nogil:
            memcpy(start + at, given.start, given.size)


def is_constant(data):
    """Whether all the bytes are alike."""
    cdef Span given = readable(data)
    return given.size < 2 or memcmp(given.start, given.start + 1, given.size - 1) == 0


def fill(target, uint8_t byte):
    cdef Span room = writable(target)
    if room.size:
        memset(room.start, byte, room.size)
