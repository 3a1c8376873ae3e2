"""What every cutter is told, and what it answers."""

from typing import NamedTuple


class CutOptions(NamedTuple):
    """`effort` 0 detects briefly, for level fast. Effort 1 looks harder and, with `variants`, splits a kind whose
    records fall into unlike groups: `plain_kind` undoes that. With `checksums`, those that end records are arranged
    away, which would be wrong before a filter that changes records. Unless `revised`, there are only version 1's
    arrangements.
    """

    block_size: int
    effort: int
    variants: bool
    checksums: bool
    revised: bool


class Cut(NamedTuple):
    consumed: int
    run_bytes: int
    arrangement: bytes  # if not empty, the runs cover `arranged` in place of the data
    size: int  # of what the runs cover: only an arrangement can make it differ from `consumed`
    hints: bytes = b""  # the records' fields, where the framer knows them (cython_src/records/runs.pxd)
    reordered: bool = False  # then the block's first records do not restore its start
    opaque: bool = False  # the bytes are compressed already, so they are stored without a try
