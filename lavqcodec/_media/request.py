"""What every reader of picture files is asked for, and the checks that they share."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import NamedTuple

from lavqcodec._errors import LavqError, LimitError
from lavqcodec._media.meaning import Notify
from lavqcodec._pictures.geometry import DEFAULT_MAX_PIXELS, PLANES_PER_PIXEL


class Request(NamedTuple):
    notify: Notify
    page: int | None = None  # from 1
    stack: bool = False  # an array's first axis counts pictures
    max_pixels: int = DEFAULT_MAX_PIXELS

    def chosen_page(self, pages: int, why: str = "") -> int:
        """From 0. Several pages need a choice, for the reason `why`."""
        if self.page is None and pages > 1:
            raise LavqError(f"the file has {pages} pages{why}: choose one with `lavq image encode --page`")
        if (self.page or 1) > pages:
            raise LavqError(f"there is no page {self.page}: the file has {pages}")
        return (self.page or 1) - 1

    def check_size(self, height: int, width: int, planes: Sequence[int] = ()) -> None:
        """Before a compressed picture is unpacked. `planes` has its other axes, which count as they do in decoding."""
        pixels = height * width * -(-math.prod(planes) // PLANES_PER_PIXEL)
        if pixels > self.max_pixels:
            raise LimitError(f"the picture has {pixels} pixels, over the limit of {self.max_pixels}: see --max-pixels")


@contextmanager
def complaints_of(library: str) -> Iterator[list[logging.LogRecord]]:
    """What a library logs, which then reaches no terminal. Some tell of damage in no other way."""
    logger, handler = logging.getLogger(library), BufferingHandler(1 << 62)
    handler.setLevel(logging.WARNING)
    before, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = before
