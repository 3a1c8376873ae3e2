"""Every protocol that an envelope describes: a named one, the user's own, or one that is inferred."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from lavqcodec._envelopes.cutter import LEAST_MEMORY, EnvelopeCutter, FoundCutter
from lavqcodec._envelopes.mixture import EnvelopeRestorer, mixture_of, told_in
from lavqcodec._envelopes.protocols import PROTOCOLS, envelopes_text, parse_envelopes
from lavqcodec._errors import LavqError
from lavqcodec._formats.format import Format, Label
from lavqcodec._framing import CutOptions, Framing


class Enveloped(Format):
    names = (*PROTOCOLS, "envelope")

    def parse(self, name: str, details: str) -> Framing:
        text = envelopes_text(parse_envelopes(f"{name}:{details}" if details or name == "envelope" else name))
        name, _, details = text.partition(":")
        return Framing(name, 0, details) if name == "envelope" else Framing(text)

    def cutter(self, framing: Framing, memory: memoryview, position: int, options: CutOptions) -> EnvelopeCutter | None:
        return EnvelopeCutter(mixture_of(str(framing)), memory, options) if len(memory) >= LEAST_MEMORY else None

    def detect(
        self, data: memoryview, rival: Framing, memory: memoryview, position: int, options: CutOptions
    ) -> EnvelopeCutter | None:
        from lavqcodec._envelopes.finding import find_envelopes

        if len(memory) < LEAST_MEMORY:
            return None
        found = find_envelopes(data, rival.size if rival.name == "fixed" else 0, options.effort)
        if not found or not found.replaces(rival.name):
            return None
        return FoundCutter(found.mixture, memory, options, len(data))

    def restorer(self, memory: memoryview, block_size: int) -> EnvelopeRestorer:
        return EnvelopeRestorer()

    def framing_of(self, arrangement: bytes) -> str | None:
        told = told_in(arrangement)
        try:
            return told[0].text(told[1]) if told else None
        except ValueError as error:
            raise LavqError(f"a block's envelope makes no sense: {error}") from None

    def record_kind(self, framing: Framing, record: memoryview) -> int:
        return mixture_of(str(framing)).kernel.record_kind(record)

    def checksum_exchange(self, framing: Framing, restoring: bool) -> Callable[[memoryview, memoryview], None]:
        return partial(mixture_of(str(framing)).kernel.exchange_all_checksums, restoring=restoring)

    def kind_name(self, framing: Framing, kind: int) -> str:
        from lavqcodec._envelopes.naming import kind_name

        return kind_name(mixture_of(str(framing)), kind)

    def labels(self, framing: Framing, content: memoryview, cutter: Any) -> Mapping[int, Label]:
        from lavqcodec._envelopes.naming import labels

        return labels(mixture_of(str(framing)), content)


FORMAT = Enveloped()
