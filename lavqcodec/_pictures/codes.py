"""The three forms in which a band's codes are sent: one plane, the four planes of a colour mosaic, or symbols."""

from collections.abc import Hashable

import numpy as np

from lavqcodec._container.varint import varint
from lavqcodec._kernels.picture_symbols import SymbolModel, suits_symbols
from lavqcodec._pictures.conversion import Setting
from lavqcodec._pictures.geometry import Layout, Plane
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.paper import BlockPlane, BlockSetting
from lavqcodec._pictures.payload import Payload, counted, room_for, senseless
from lavqcodec._pictures.predictive import Recoding, SamplePlane
from lavqcodec._pictures.store import Slot, Store

FORMS = 3
_WHOLE, _MOSAIC, _SYMBOLS = range(FORMS)
_QUARTERS = ((0, 0), (1, 1), (0, 1), (1, 0))  # a diagonal first, since the other two then have it on every side
_LEAST_MOSAIC_SIDE = 4
_LEAST_ODD_ROWS = 64  # the next strip starts on the pattern's other row, which only a tall one makes up for
_PROBED_ROWS = 16
_MOSAIC_SHARE = 0.95  # of the cost from adjacent samples, which samples two apart must beat
_CLEAR_LOSS, _PAUSE = 1.25, 7  # symbols that were so much larger are not tried in so many strips or frames


class Symbols:
    """A band's plane of symbols. Its reference is itself in the last frame, or else its like in the band before."""

    def __init__(self, store: Store, band: int, purpose: Hashable, video: bool) -> None:
        self._store, self._band, self._purpose, self._video = store, band, purpose, video
        self._slot = Slot[Plane](store, band, purpose)

    def _start(self, shape: tuple[int, ...]) -> tuple[SymbolModel, memoryview | None]:
        reference = self._slot.before if self._video else None
        if reference is None:
            reference = self._store.now.get((self._band - 1, self._purpose))
        model = self._store.model(self._band, self._purpose, SymbolModel)
        return model, reference.data if reference is not None and reference.shape == shape else None

    def encode(self, symbols: Plane) -> bytes:
        (model, reference), room, largest = self._start(symbols.shape), room_for(symbols.size), int(symbols.max())
        self._slot.keep(symbols)
        return varint(largest) + counted(room[: model.encode(symbols.data, reference, largest, room)])

    def decode(self, payload: Payload, shape: tuple[int, int], most: int) -> Plane:
        (model, reference), largest = self._start(shape), payload.number(0, most)
        coded, symbols = payload.counted(), np.empty(shape, np.uint16)
        if not model.decode(coded, reference, largest, symbols.data):
            raise senseless()
        self._slot.keep(symbols)
        return symbols


def _is_mosaic(codes: Plane) -> bool:
    rows, width = codes.shape
    if min(rows, width) < _LEAST_MOSAIC_SIDE or (rows % 2 and rows < _LEAST_ODD_ROWS):
        return False
    stride = rows // _PROBED_ROWS | 1
    here, below, lower = (codes[top : rows - 2 + top : stride].astype(np.float32) for top in range(3))

    def is_nearer(centre: np.ndarray, adjacent: np.ndarray, apart: np.ndarray) -> bool:
        near, far = (np.sqrt(np.abs(centre - other)).sum(dtype=np.float64) for other in (adjacent, apart))
        return bool(far < _MOSAIC_SHARE * near)

    return is_nearer(here, below, lower) and is_nearer(here[:, :-2], here[:, 1:-1], here[:, 2:])


def _quarter(codes: Plane, down: int, right: int) -> Plane:
    """All four have one shape: a missing last row or column repeats the one before."""
    quarter = codes[down::2, right::2]
    missing = [(0, down * (len(codes) % 2)), (0, right * (codes.shape[1] % 2))]
    return np.pad(quarter, missing, "edge")


class Codes:
    """One band's coder of codes, for either direction."""

    def __init__(self, description: Description, store: Store, band: int, video: bool) -> None:
        self._description, self._store, self._band, self._video = description, store, band, video
        self._symbols = Symbols(store, band, "symbols", video)
        self._slot = Slot[Plane](store, band, "codes")
        self._pause = Slot[int](store, band, "pause")

    def _plane(self, quarter: int | None = None) -> SamplePlane:
        return SamplePlane(self._description, self._store, self._band, quarter, self._video)

    def _blocks(self) -> BlockPlane:
        return BlockPlane(self._description, self._store, self._band)

    def encode(self, codes: Plane, setting: Setting, recoding: Recoding | None) -> tuple[int, bytes]:
        """The form, and the part."""
        if isinstance(setting, BlockSetting):
            return _WHOLE, self._blocks().encode(codes, setting)

        def predicted() -> bytes:
            if self._description.geometry.layout <= Layout.ONE_CHANNEL and _is_mosaic(codes):
                planes = [self._plane(quarter) for quarter in range(len(_QUARTERS))]
                sources = (_quarter(codes, *offset) for offset in _QUARTERS)
                parts = [plane.encode(source, setting, recoding) for plane, source in zip(planes, sources, strict=True)]
                self._join(planes, codes.shape)
                return b"".join([varint(_MOSAIC), *parts])
            part = (plane := self._plane()).encode(codes, setting, recoding)
            self._slot.keep(plane.shown())
            return varint(_WHOLE) + part

        def named() -> bytes:
            self._adopt(codes)
            sizes.append(len(part := self._symbols.encode(codes)))
            return varint(_SYMBOLS) + part

        # Symbols are exact, and yet may be smaller than what a bound allows.
        sizes, pause = list[int](), self._pause.before or 0
        worth_trying = not pause and self._description.remembers and suits_symbols(codes.data)
        coded = self._store.shorter(predicted, named) if worth_trying else predicted()
        self._pause.keep(_PAUSE if sizes and sizes[0] > _CLEAR_LOSS * len(coded) else max(pause - 1, 0))
        return coded[0], coded[1:]

    def decode(self, payload: Payload, shape: tuple[int, int], form: int, recoding: Recoding | None) -> None:
        if self._description.blocks:
            if form != _WHOLE:
                raise senseless()
            self._blocks().decode(payload, shape)
        elif form == _WHOLE:
            (plane := self._plane()).decode(payload, shape, recoding)
            self._slot.keep(plane.shown())
        elif form == _MOSAIC:
            planes = [self._plane(quarter) for quarter in range(len(_QUARTERS))]
            for plane in planes:
                plane.decode(payload, (-(-shape[0] // 2), -(-shape[1] // 2)), recoding)
            self._join(planes, shape)
        else:
            self._adopt(self._symbols.decode(payload, shape, self._description.geometry.code_peak))

    def _adopt(self, codes: Plane) -> None:
        self._plane().adopt(codes)
        self._slot.keep(codes)

    def _join(self, planes: list[SamplePlane], shape: tuple[int, ...]) -> None:
        codes = np.empty(shape, np.uint16)
        for plane, (down, right) in zip(planes, _QUARTERS, strict=True):
            target = codes[down::2, right::2]
            target[:] = plane.shown()[: len(target), : target.shape[1]]
        self._slot.keep(codes)

    def shown(self) -> Plane:
        return self._blocks().shown() if self._description.blocks else self._slot.now
