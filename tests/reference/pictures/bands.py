"""Headers, strips and bands, from docs/format/pictures.md and docs/format/picture-bands.md."""

from functools import partial

import numpy as np

from tests.reference.container import Cursor
from tests.reference.pictures.blocks import BlockModel
from tests.reference.pictures.mixing import MixingModel
from tests.reference.pictures.planes import Part, Plane
from tests.reference.pictures.samples import SampleModel
from tests.reference.pictures.scales import Scale, inflated
from tests.reference.pictures.symbols import SymbolModel

PALETTE = -9  # as a band: none is before it or after it
QUARTERS = [(0, 0), (1, 1), (0, 1), (1, 0)]
CHROMA = {5: (2, 2), 6: (1, 2), 7: (1, 1)}


class Header:
    def __init__(self, segment):
        cursor, self.model, self.video = Cursor(segment.parameters), segment.model, segment.stream_type == 3
        self.layout, self.depth = cursor.take(2)
        self.width, self.height, self.codebook_size, self.bound = (cursor.varint() for _ in range(4))
        self.blocks = tuple(cursor.take(4)) if self.model in (1, 3) else None
        traits = cursor.varint() if self.model > 2 else 0
        self.dtype, self.masked = np.dtype(f"{'uif'[traits % 4]}{self.depth // 8}"), bool(traits & 4)
        self.channels = cursor.varint() if self.layout == 8 else 3 if self.layout in CHROMA else self.layout or 1
        self.pictures = traits & 8 and cursor.varint()
        self.bands = self.channels * (self.pictures or 1)
        cursor.take(8 * bool(traits & 16) + bool(traits & 32) + 8 * bool(traits & 64))
        cursor.take((traits & 128 and cursor.varint()) + 8 * bool(traits & 256))
        self.starting_codebook = cursor.rest()
        self.has_palettes = self.model > 3 and self.layout in (3, 4) and self.depth == 8 and not traits & 15


class Decoder:
    """`met` collects the forms and flags that the streams have used."""

    def __init__(self, segment, met):
        self.header, self.models, self.now, self.met = Header(segment), {}, {}, met

    def model(self, band, purpose, make):
        if (key := (min(band, 7), purpose)) not in self.models:
            self.models[key] = make()
        return self.models[key]

    def symbols(self, band, purpose, shape):
        reference = self.last.get((band, purpose)) if self.header.video else None
        reference = self.now.get((band - 1, purpose)) if reference is None else reference
        self.now[band, purpose] = self.model(band, purpose, SymbolModel).read(self.cursor, shape, reference)
        return self.now[band, purpose]

    def guides(self, band, quarter, shape, first):
        if self.header.model == 2:
            return [self.now[0, None]] if self.header.layout in (3, 4) and band in (1, 2) else []
        distances = [first, *(distance for distance in range(1, 7) if distance != first)] if first else []
        keys = [(band - each, None) if quarter is None else divmod(4 * band + quarter - each, 4) for each in distances]
        return [self.now[key] for key in keys if key in self.now and self.now[key].decoded.shape == shape][:6]

    def plane(self, band, quarter, depth, shape, recode):
        header, guides = self.header, partial(self.guides, band, quarter, shape)
        part = Part(self.cursor, header, depth, shape, guides, self.last.get((band, quarter)), recode)
        if header.model == 5:
            model = self.model(band, quarter, partial(MixingModel, shape[1]))
            if band >= 7 and header.bands > 8:
                model.forget()
        else:
            model = self.model(band, quarter, partial(SampleModel, shape[1], header.codebook_size, header.model == 4))
        self.met |= {f"model {header.model}, plane flag {flag}" for flag in (1, 2, 4, 8, 16, 32) if part.flags & flag}
        self.now[band, quarter] = model.read(part)
        return self.now[band, quarter].shown

    def codes(self, band, form, depth, shape, recode):
        if self.header.blocks:
            return self.model(band, None, partial(BlockModel, self.header, depth)).read(self.cursor, shape)
        if form == 0:
            return self.plane(band, None, depth, shape, recode)
        if form == 1:
            half = -(-shape[0] // 2), -(-shape[1] // 2)
            codes = np.zeros(np.multiply(half, 2), int)
            for quarter, (down, right) in enumerate(QUARTERS):
                codes[down::2, right::2] = self.plane(band, quarter, depth, half, recode)
            return codes[: shape[0], : shape[1]]
        codes, above = self.symbols(band, "symbols", shape), np.zeros((2, 3, shape[1]), int)
        self.now[band, None] = Plane(codes, codes * (16 if depth == 8 else 1), 0 * codes, above, codes)
        return codes

    def band(self, band, dtype, shape):
        cursor, last = self.cursor, self.last.get((band, "scale"))
        flags = cursor.varint() if self.header.model > 2 else 0
        self.met |= {f"scale {flags % 4}", f"codes {flags // 16}", *(f"flag {flag}" for flag in (4, 8) if flags & flag)}
        scale = self.now[band, "scale"] = last if last and not flags % 4 else Scale(cursor, flags % 4, last, dtype)
        recode = partial(scale.recode, last) if last and flags % 4 else None
        codes = self.codes(band, flags // 16, min(8 * dtype.itemsize, 16), shape, recode)
        if flags & 4:
            codes = codes.clip(least := cursor.varint(), least + cursor.varint())
        marks, apart = np.zeros(shape, int), b""
        if flags & 8:
            marks = self.symbols(band, "marks", shape)
            apart = cursor.take(dtype.itemsize) + (inflated(cursor) if (marks == 2).any() else b"")
        samples, apart = scale.samples(codes, scale.read_places(cursor, codes, marks)), np.frombuffer(apart, dtype)
        samples[marks == 1], samples[marks == 2] = apart[:1], apart[1:]
        return np.ma.MaskedArray(samples, self.symbols(band, "mask", shape)) if self.header.masked else samples

    def strip(self, payload):
        header, self.cursor, self.last, self.now = self.header, Cursor(payload), self.now, {}
        shape, bands = (header.height if header.video else self.cursor.varint(), header.width), []
        if header.has_palettes and self.cursor.varint():
            colours = self.band(PALETTE, np.dtype("u4"), shape)
            bands = [(colours >> shift).astype(np.uint8) for shift in (8, 16, 0)]
            self.met.add("palette")
        chroma = tuple(-(-side // by) for side, by in zip(shape, CHROMA.get(header.layout, (1, 1)), strict=True))
        bands += [self.band(band, header.dtype, chroma if band else shape) for band in range(len(bands), header.bands)]
        assert not self.cursor.rest()
        if header.layout in CHROMA:
            return tuple(bands)
        stack = (np.ma.stack if header.masked else np.stack)(bands).reshape(-1, header.channels, *shape)
        order = [1, 0, 2, 3][: header.channels] if header.layout in (3, 4) else slice(None)
        stack = stack[:, order].transpose(0, 2, 3, 1) if header.layout else stack[:, 0]
        return stack if header.pictures else stack[0]
