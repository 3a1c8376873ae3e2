"""Cutting a block into the records of some envelopes, and arranging them for the model as it goes."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from envelopes.envelope cimport Row, Rows, has_sync, kind_of
from envelopes.recognition cimport (
    GUESSED,
    NO_RECORD,
    RECORD,
    TOO_SOON,
    Header,
    Memos,
    Scene,
    Verdict,
    find_sync,
    is_implied,
    judge_implied,
    judge_stated,
    learn,
    memo_for,
    read_header,
)
from envelopes.rewriting cimport Carry, pad, rewrite
from envelopes.stuffing cimport MOST_OPENERS, Frame, next_frame, unstuff
from framing.block cimport NOWHERE, Block, add_records
from framing.kinds cimport ENVELOPED_PIECE_KINDS
from records.runs cimport LOOSE_KIND, MOST_RECORD_BYTES, Run


cdef enum:
    CREDIT_PER_BYTE = 8
    FIRST_CREDIT = 8192
    MOST_DEBT = 32768  # so many bytes in a row that fit no record end the block, since another format may have begun
    LEAST_SHARE = 8  # a block waits for more bytes only once it has taken one part in so many
    MOST_PADDING = 255
    MOST_COPIED_BYTES = 4096


cdef struct Stride:
    # What is kept from block to block.
    Memos memos
    bint in_step  # a record starts at the next byte that no earlier record claims
    uint16_t open_kind  # of a record that is being cut into pieces
    int open_done
    int open_left
    bint open_explained


cdef struct Cutting:
    # One block's.
    Scene scene
    Stride* stride
    bint last  # no more bytes can be waited for
    bint rewrites
    Py_ssize_t at  # in the scene
    Block table  # its `at` counts arranged bytes, and its `size` is the room for them
    uint8_t* out  # NULL if the records stay where they are
    Py_ssize_t explained  # the bytes of records that something bore out
    Py_ssize_t debt  # the others, less those explained since
    int used_rows  # a bit for each
    Carry carry


cdef inline void start_stride(Stride* stride, Memos memos) noexcept nogil:
    stride[0] = Stride(memos, True, 0, 0, 0, False)
    memset(memos.slots, 0, (memos.mask + 1) * sizeof(memos.slots[0]))


cdef inline void start_cutting(
    Cutting* cutting, const Rows* rows, Stride* stride, const uint8_t* data, Py_ssize_t size, Run* runs, size_t capacity
) noexcept nogil:
    memset(cutting, 0, sizeof(Cutting))
    cutting.scene = Scene(rows, stride.memos, data, size, FIRST_CREDIT + CREDIT_PER_BYTE * size)
    cutting.stride, cutting.table.runs, cutting.table.capacity, cutting.table.size = stride, runs, capacity, size


cdef inline bint can_wait(const Cutting* cutting) noexcept nogil:
    return not cutting.last and cutting.at > 0 and LEAST_SHARE * cutting.at >= cutting.scene.size


cdef inline void advance(Cutting* cutting, Py_ssize_t size, bint explained) noexcept nogil:
    cutting.at += size
    if explained:
        cutting.explained += size
        cutting.debt = max(cutting.debt - size, 0)
    else:
        cutting.debt += size
        if cutting.debt > MOST_DEBT and cutting.explained > MOST_DEBT // 4:
            cutting.table.closed = True


cdef inline bint add_unchanged(Cutting* cutting, uint16_t kind, Py_ssize_t length, bint explained) noexcept nogil:
    cdef Py_ssize_t start = cutting.table.at
    if length > cutting.table.size - start:
        cutting.table.closed = True
    if cutting.table.closed or not add_records(&cutting.table, kind, length, 1):
        return False
    if cutting.out != NULL:
        memcpy(cutting.out + start, cutting.scene.data + cutting.at, length)
    advance(cutting, length, explained)
    return True


cdef inline void add_junk(Cutting* cutting, Py_ssize_t stop) noexcept nogil:
    if stop - cutting.at > MOST_DEBT and cutting.explained > MOST_DEBT // 4:
        cutting.table.closed = True
    while cutting.at < stop:
        if not add_unchanged(cutting, LOOSE_KIND, min(stop - cutting.at, MOST_RECORD_BYTES), False):
            return


cdef inline void add_pieces(Cutting* cutting) noexcept nogil:
    """Cut a record that is too long for one entry, or for this block."""
    cdef Stride* stride = cutting.stride
    cdef int length
    cdef uint16_t kind
    while stride.open_left and cutting.at < cutting.scene.size:
        length = min(stride.open_left, MOST_RECORD_BYTES - 3, cutting.scene.size - cutting.at)
        kind = ENVELOPED_PIECE_KINDS + ((<uint32_t>stride.open_kind * 67 + stride.open_done % 4093) & 0xFFF)
        if not add_unchanged(cutting, kind, length, stride.open_explained):
            return
        stride.open_done += length
        stride.open_left -= length


cdef inline void add_record(Cutting* cutting, const Header* header, bint explained) noexcept nogil:
    cdef const Row* row = header.row
    cdef Py_ssize_t start = cutting.table.at, length = header.length, padded = length
    cdef Stride* stride = cutting.stride
    learn(stride.memos, header)
    stride.in_step = True
    if length > min(cutting.scene.size - cutting.at, MOST_RECORD_BYTES):
        stride.open_kind, stride.open_done, stride.open_left = header.kind, 0, length
        stride.open_explained = explained
        return
    if cutting.rewrites and row.parts.trimmed:
        padded = min(max(length, memo_for(stride.memos, header.kind).length), length + MOST_PADDING)
        padded = length if start == 0 and padded > cutting.table.size else padded
    if padded > cutting.table.size - start or not add_records(&cutting.table, header.kind, padded, 1):
        cutting.table.closed = True
        return
    if cutting.out != NULL:
        memcpy(cutting.out + start, cutting.scene.data + cutting.at, length)
    if cutting.rewrites:
        rewrite(cutting.scene.rows.crcs, &row.parts, &cutting.carry, cutting.out + start, length)
        if row.parts.trimmed:
            pad(row, cutting.out + start, length, padded)
    cutting.used_rows |= explained << (row - cutting.scene.rows.each)
    advance(cutting, length, explained)


cdef inline Verdict judge(Cutting* cutting, Py_ssize_t at, Header* header, bint in_step) noexcept nogil:
    cdef bint patient = not cutting.last and at > 0 and LEAST_SHARE * at >= cutting.scene.size
    if header.row == NULL:
        return NO_RECORD
    if is_implied(header.row):
        return judge_implied(&cutting.scene, at, header, in_step, patient)
    return judge_stated(&cutting.scene, at, header, in_step, patient)


cdef inline void regain_step(Cutting* cutting) noexcept nogil:
    """Cover the bytes up to the next record, and that too."""
    cdef Scene* scene = &cutting.scene
    cdef Py_ssize_t at = cutting.at
    cdef Verdict verdict = NO_RECORD
    cdef Header header = Header(NULL, 0, 0, False, 0)
    while verdict == NO_RECORD:
        at = find_sync(scene, at, scene.size)
        if at == NOWHERE:
            add_junk(cutting, scene.size - (0 if cutting.last else min(scene.rows.reach, scene.size // 2)))
            cutting.table.closed = True
            return
        header = read_header(scene, at)
        verdict = judge(cutting, at, &header, False)
        at += verdict == NO_RECORD
        if at - cutting.at > MOST_DEBT and cutting.explained > MOST_DEBT // 4:
            break
    add_junk(cutting, at)
    if verdict == TOO_SOON:
        cutting.table.closed = True
    elif not cutting.table.closed:
        add_record(cutting, &header, verdict == RECORD)


cdef inline void cut_in_step(Cutting* cutting) noexcept nogil:
    cdef Scene* scene = &cutting.scene
    cdef Header header = read_header(scene, cutting.at), following
    cdef Verdict verdict
    # The usual case: a known record, and then a header.
    while header.known and header.length <= min(scene.size - cutting.at - scene.rows.reach, MOST_RECORD_BYTES):
        following = read_header(scene, cutting.at + header.length)
        if following.row == NULL:
            break
        add_record(cutting, &header, True)
        if cutting.table.closed:
            return
        header = following
    if cutting.at + scene.rows.reach > scene.size and can_wait(cutting):
        cutting.table.closed = True
        return
    verdict = judge(cutting, cutting.at, &header, True)
    if verdict == TOO_SOON:
        cutting.table.closed = True
    elif verdict == NO_RECORD:
        cutting.stride.in_step = False
    else:
        add_record(cutting, &header, verdict != GUESSED)


cdef inline int row_of(const Rows* rows, const uint8_t* record, Py_ssize_t length) noexcept nogil:
    cdef int index
    for index in range(rows.count):
        if has_sync(&rows.each[index], record, length) and length >= rows.each[index].reach + rows.each[index].tail:
            return index
    return NOWHERE


cdef inline void add_stuffed(Cutting* cutting, Frame frame) noexcept nogil:
    """A frame that stays as it is. Its kind is read from a copy, and long ones all have one."""
    cdef const Rows* rows = cutting.scene.rows
    cdef uint8_t[MOST_COPIED_BYTES] content
    cdef Py_ssize_t length
    cdef int row
    if frame.size > MOST_COPIED_BYTES:
        add_unchanged(cutting, ENVELOPED_PIECE_KINDS, frame.size, True)
        return
    length = unstuff(rows.each[0].parts.stuffing, cutting.scene.data + cutting.at, frame, content)
    row = row_of(rows, content, length)
    add_unchanged(cutting, LOOSE_KIND if row == NOWHERE else kind_of(rows, row, content), frame.size, row != NOWHERE)


cdef inline void add_unstuffed(Cutting* cutting, Frame frame) noexcept nogil:
    cdef const Rows* rows = cutting.scene.rows
    cdef uint8_t* record = cutting.out + cutting.table.at
    cdef Py_ssize_t length = unstuff(rows.each[0].parts.stuffing, cutting.scene.data + cutting.at, frame, record)
    cdef int row = row_of(rows, record, length)
    if row == NOWHERE:
        add_junk(cutting, cutting.at + frame.size)
    elif add_records(&cutting.table, kind_of(rows, row, record), length + 1, 1):
        if cutting.rewrites:
            rewrite(rows.crcs, &rows.each[row].parts, &cutting.carry, record, length)
        cutting.used_rows |= 1 << row
        advance(cutting, frame.size, True)


cdef inline void cut_frame(Cutting* cutting) noexcept nogil:
    cdef Py_ssize_t left = cutting.scene.size - cutting.at
    cdef Frame frame = next_frame(cutting.scene.rows.each[0].parts.stuffing, cutting.scene.data + cutting.at, left)
    if frame.openers > MOST_OPENERS:
        add_junk(cutting, cutting.at + frame.openers)
    elif frame.size == 0 and can_wait(cutting):
        cutting.table.closed = True
    elif frame.size == 0 or frame.size > MOST_RECORD_BYTES:
        add_junk(cutting, cutting.at + (frame.size or left))
    elif frame.size > cutting.table.size - cutting.table.at:
        cutting.table.closed = True
    elif cutting.out == NULL:
        add_stuffed(cutting, frame)
    else:
        add_unstuffed(cutting, frame)


cdef inline void cut_block(Cutting* cutting) noexcept nogil:
    """Takes at least one byte, given room for as many arranged bytes as a frame or the scene has."""
    while cutting.at < cutting.scene.size and not cutting.table.closed:
        if cutting.scene.rows.each[0].parts.stuffing:
            cut_frame(cutting)
        elif cutting.stride.open_left:
            add_pieces(cutting)
        elif cutting.stride.in_step:
            cut_in_step(cutting)
        else:
            regain_step(cutting)
