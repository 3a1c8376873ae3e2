"""Users' buffers as flat bytes."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from typing_extensions import Buffer as Buffer
else:
    Buffer = Any  # collections.abc has it only from Python 3.12

Bytes = bytes | bytearray | memoryview
PathOrBytes = str | os.PathLike[str] | Buffer


def byte_view(data: Buffer) -> memoryview:
    """The bytes of any buffer in C order, copied only if they are not contiguous."""
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"a bytes-like object is required, not {type(data).__name__!r}") from None
    except ValueError:  # numpy has no buffer format for datetime64 and timedelta64
        array: Any = data
        if not hasattr(array, "dtype") or array.dtype.hasobject:
            raise
        return byte_view(array.ravel().view("u1"))
    if type(data) is bytes:
        return view
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
