"""What a framer keeps from block to block."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from framing.chains cimport Sources
from framing.checksums cimport Checksums, ChecksumSearch
from framing.crc cimport CrcTables
from framing.frames cimport FrameLayout
from framing.headers cimport Framing
from framing.periods cimport Landmark
from framing.variants cimport Rules


cdef struct State:
    Framing given
    int block_size
    int effort
    uint8_t removes_checksums
    uint8_t revised  # then there may be arrangements that version 1 lacks
    uint8_t is_even  # the fixed records fitted all over the bytes in which they were found
    const CrcTables* crc_tables
    int64_t position  # of the next byte in the stream

    Framing framing  # the one in use, or the last that was
    bint in_step  # a record starts at the next byte that no earlier record claims

    # A record that began in an earlier block.
    uint16_t open_kind
    int open_done
    int open_left

    # Records that state their length.
    Sources sources

    # Fixed records.
    int64_t origin  # a stream position where one starts
    int least_fit
    Landmark landmark

    # Transfer frames.
    FrameLayout layout
    uint32_t master_channel
    int64_t next_survey

    ChecksumSearch checksums
    Rules rules

    # Detection is dear, so it is rationed by stream position.
    int64_t next_probe
    int64_t probes_paid  # the position by which the probes so far are paid for
    int probe_gap
    int64_t regained_at
    int stumbles  # losses of step in quick succession

    # For the description: the bytes seen, those in records of `framing`, and the framing that has had the most.
    int64_t seen
    int64_t framed
    int64_t most_framed
    Framing longest_serving


cdef struct Arrangement:
    # How a block was changed for the model.
    uint8_t* out  # NULL if there is no room to
    Py_ssize_t start  # of the frames that were arranged
    Py_ssize_t count  # of them; may be 0
    FrameLayout layout
    Checksums checksums
