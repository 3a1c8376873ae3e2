"""Puts a level's model together with what a layout, error bounds and a primed model add to it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from lavqcodec._buffers import PathOrBytes
from lavqcodec._errors import DamagedError, MismatchError
from lavqcodec._framing import Framing, parse_framing
from lavqcodec._model import RecordModel
from lavqcodec._streams.budget import MODEL_MEMORY_UNIT
from lavqcodec._streams.levels import DEFAULT, MAX, Level, ModelChoice, choose_model
from lavqcodec._streams.segment import Settings

if TYPE_CHECKING:  # these modules are imported only where they are used, so that a plain stream starts quickly
    from lavqcodec._layouts.fields import Layout
    from lavqcodec._layouts.fills import NoData
    from lavqcodec._layouts.lossy import LossyFilter
    from lavqcodec._streams.primer import Primer

_LENGTH_GROWTH = 2  # a longer header may need more bytes to state its length


class Knowledge(NamedTuple):
    """What the user knows about the data beforehand."""

    framing: Framing
    layout: "Layout | None" = None
    primer: "Primer | None" = None

    def level(self, asked: Level) -> Level:
        """A primed model brings its own level."""
        own = self.primer.model.level if self.primer else asked
        if asked is not DEFAULT and asked is not own:
            raise ValueError(f"the primed model is for level {own.name!r}, not {asked.name!r}")
        return own

    def choose(self, level: Level, memory: int, field_width: int | None, codebook_size: int | None) -> ModelChoice:
        if not self.primer:
            return choose_model(level, memory - filter_share(self.layout), field_width, codebook_size)
        own = self.primer.model
        if field_width not in (None, own.field_width) or codebook_size not in (None, own.codebook_size):
            raise ValueError("a primed model brings its own field_width and codebook_size")
        return own

    def least_memory(self, model: ModelChoice) -> int:
        return filter_share(self.layout) + (2 * self.primer.model_memory if self.primer else model.least_memory())

    def settings(self, model: ModelChoice, memory: int, block_size: int) -> Settings:
        if self.primer:
            memory = self.least_memory(model)
        metadata = b""
        if self.layout:
            from lavqcodec._layouts.description import pack_layout

            metadata = pack_layout(self.layout)
        return Settings(model, memory, block_size, self.primer.id if self.primer else b"", metadata)


class Coder(NamedTuple):
    model: RecordModel
    filter: "LossyFilter | None"


def primer_from(source: PathOrBytes | None) -> "Primer | None":
    if source is None:
        return None
    from lavqcodec._streams.primer import load_primer

    return load_primer(source)


def gather_knowledge(
    framing: str,
    layout: object,
    max_error: Mapping[str, float | str] | None,
    model: PathOrBytes | None,
    nodata: "NoData | None" = None,
) -> Knowledge:
    known = Knowledge(parse_framing(framing), None, primer_from(model))
    if layout is not None:
        from lavqcodec._layouts.options import resolve_layout

        resolved, needed = resolve_layout(layout, max_error, known.framing, nodata)
        known = Knowledge(needed, resolved, known.primer)
    elif max_error is not None and max_error != {}:
        raise ValueError("max_error names fields, so it needs a layout")
    elif nodata is not None:
        from lavqcodec._layouts.fills import parse_nodata

        parse_nodata(nodata)  # without bounds, every value stays as it is
    if known.primer and known.framing.name == "auto":
        return known._replace(framing=parse_framing(known.primer.framing))
    return known


def carried_layout(settings: Settings) -> "Layout | None":
    if not settings.metadata:
        return None
    from lavqcodec._layouts.description import unpack_layout

    return unpack_layout(settings.metadata)


def filter_share(layout: "Layout | None") -> int:
    """What the lossy filter takes from the end of the model's memory."""
    if not (layout and layout.lossy):
        return 0
    from lavqcodec._layouts.lossy import filter_memory

    size = filter_memory(layout)
    return size + -size % MODEL_MEMORY_UNIT


def check_primer(wanted: bytes, primer: "Primer | None", subject: str) -> None:
    if wanted != (primer.id if primer else b""):
        needs = f"the primed model {wanted.hex()}" if wanted else "no primed model"
        given = f"the one given is {primer.id.hex()}" if primer else "none was given (model=, --model)"
        raise MismatchError(f"{subject} was coded with {needs}, and {given}")


def assemble_decoder(settings: Settings, memory: memoryview, primer: "Primer | None") -> Coder:
    layout = carried_layout(settings)
    size = len(memory) - filter_share(layout)
    if size < settings.model.least_memory():
        raise DamagedError("the header is damaged: its layout leaves no memory for the model")
    lossy = None
    if layout and layout.lossy:
        from lavqcodec._layouts.lossy import LossyFilter

        lossy = LossyFilter(layout, memory[size:])
    if not settings.primer_id:
        return Coder(settings.model.build(memory[:size]), lossy)
    from lavqcodec._streams.primer import PrimedModel

    check_primer(settings.primer_id, primer, "the stream")
    if not primer or (primer.model, 2 * primer.model_memory) != (settings.model, size):
        raise DamagedError("the header is damaged: it disagrees with its primed model")
    return Coder(PrimedModel(primer, memory), lossy)


def assemble_encoder(
    settings: Settings, memory: memoryview, primer: "Primer | None", trial: bool, hints: "Layout | None" = None
) -> Coder:
    """With `trial`, the first block is coded in several ways, to win back the bytes of the layout's description."""
    coder, level = assemble_decoder(settings, memory, primer), settings.model.level
    layout = carried_layout(settings) or hints
    if not (level is MAX or (level is DEFAULT and layout)):  # the other levels take no hints
        return coder
    from lavqcodec._layouts.hinting import HintedModel

    saving = len(settings.metadata) + _LENGTH_GROWTH if trial and settings.metadata else None
    # Reading a log's own formats takes half as long as level default takes for the whole log, and saves under 1%.
    return coder._replace(model=HintedModel(coder.model, layout, level is MAX, saving))
