"""numpy's .npy files, which hold any samples and nothing else."""

import io
import math

import numpy as np

from lavqcodec._errors import LavqError, TruncatedError
from lavqcodec._media.meaning import Meaning, Notify, Still
from lavqcodec._media.request import Request
from lavqcodec._pictures.geometry import Picture

MAGIC = b"\x93NUMPY"


def read_array(data: bytes) -> Picture:
    """A view of `data`, so that a header's claim allocates nothing."""
    file, headers = io.BytesIO(data), np.lib.format
    is_first_version = headers.read_magic(file) == (1, 0)
    read_header = headers.read_array_header_1_0 if is_first_version else headers.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise LavqError("an array of Python objects cannot be read")
    end = file.tell() + math.prod(shape) * dtype.itemsize
    if end > len(data):
        raise TruncatedError("the array is truncated")
    if end < len(data):
        raise LavqError("more follows the file's first array: give each array a file of its own")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran else "C")


def read(data: bytes, request: Request) -> Still:
    samples = read_array(data)
    still = Still(samples, stack=request.stack or samples.ndim == 4)
    if samples.ndim > 4:
        still = Still(samples.reshape(-1, *samples.shape[-3:]), Meaning(shape=samples.shape), stack=True)
    if request.page:
        pictures = still.samples if still.stack else [samples]
        return Still(pictures[request.chosen_page(len(pictures))])
    return still


def can_hold(still: Still, suffix: str) -> bool:
    return True


def write(still: Still, suffix: str, notify: Notify) -> tuple[bytes, set[str]]:
    file = io.BytesIO()
    np.save(file, still.samples.reshape(still.meaning.shape or still.samples.shape), allow_pickle=False)
    return file.getvalue(), {"shape", "range"} if still.samples.dtype == bool else {"shape"}
