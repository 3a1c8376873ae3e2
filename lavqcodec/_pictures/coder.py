"""Codes all the bands of a strip or frame, at any level."""

from collections.abc import Callable, Sequence

from lavqcodec._container.varint import varint
from lavqcodec._pictures.bands import Band
from lavqcodec._pictures.conversion import Setting
from lavqcodec._pictures.geometry import Layout, Picture
from lavqcodec._pictures.header import Description
from lavqcodec._pictures.palette import COLOUR, PALETTE_COLOURS, Palette, few_colours, split_colours
from lavqcodec._pictures.payload import Payload
from lavqcodec._pictures.store import Slot, Store

_PALETTE = -1  # as a band's index
_COLOUR_BANDS = 3


class Coder:
    def __init__(self, description: Description, *, video: bool) -> None:
        self.description, self.is_video, self.store = description, video, Store()
        geometry = description.geometry
        is_colour = geometry.layout in (Layout.RGB, Layout.RGBA) and (geometry.kind, geometry.depth) == ("u", 8)
        is_plain = not (geometry.masked or geometry.pictures or description.blocks)
        self._may_have_palette = description.revised and is_colour and is_plain
        self._has_palette = Slot[bool](self.store, "palette")
        self._palette = Slot[Palette](self.store, "colours")  # the encoder's

    def _band(self, index: int) -> Band:
        description, geometry = self.description, self.description.geometry
        if index == _PALETTE:
            description = description._replace(geometry=geometry._replace(depth=16), nodata=None)
        return Band(description, self.store, index, self.is_video, COLOUR if index == _PALETTE else geometry.dtype)

    def encode(self, bands: Sequence[Picture], setting: Setting) -> bytes:
        """The bands are kept, and must not be changed."""
        self.store.start_strip()
        rows = b"" if self.is_video else varint(len(bands[0]))

        def from_band(first: int) -> bytes:
            self._has_palette.keep(first > 0)
            return b"".join(self._band(index).encode(bands[index], setting) for index in range(first, len(bands)))

        if not self._may_have_palette:
            return rows + from_band(0)
        found = few_colours(bands[:_COLOUR_BANDS], self._palette.before)
        if found is None:
            return rows + b"\0" + from_band(0)
        colours, palette = found
        self._palette.keep(palette)

        def with_palette() -> bytes:
            return b"\1" + self._band(_PALETTE).encode(colours, setting.exact()) + from_band(_COLOUR_BANDS)

        if setting.is_exact and len(palette.colours) <= PALETTE_COLOURS:
            return rows + with_palette()
        return rows + self.store.shorter(lambda: b"\0" + from_band(0), with_palette)

    def decode(self, data: memoryview, check_rows: Callable[[int], None] | None = None) -> list[Picture]:
        """A picture's strip says how high it is, and `check_rows` may refuse that before anything is allocated."""
        payload, geometry = Payload(data), self.description.geometry
        rows = geometry.height if self.is_video else payload.strip_rows(geometry)
        if check_rows:
            check_rows(rows)
        self.store.start_strip()
        shapes = geometry.plane_shapes(rows)
        self._has_palette.keep(self._may_have_palette and bool(payload.number(0, 1)))
        if self._has_palette.now:
            self._band(_PALETTE).decode(payload, shapes[0])
        for index in range(_COLOUR_BANDS * self._has_palette.now, len(shapes)):
            self._band(index).decode(payload, shapes[index])
        payload.finish()
        return self.shown()

    def shown(self) -> list[Picture]:
        """The current strip's bands as the decoder gives them out. They must not be changed."""
        colours = split_colours(self._band(_PALETTE).shown()) if self._has_palette.now else []
        return colours + [self._band(index).shown() for index in range(len(colours), self.description.geometry.planes)]
