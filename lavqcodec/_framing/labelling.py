"""Puts the kinds of each block into words, whichever cutter made them."""

from collections.abc import Iterable

from lavqcodec._formats.format import Label
from lavqcodec._framing.framer import Framer
from lavqcodec._framing.kinds import LOOSE_KIND, kind_name, plain_kind
from lavqcodec._framing.syntax import parse_framing

LOOSE = Label(kind_name(LOOSE_KIND))


class Labeller:
    """`content` is what `framer` cuts, from the stream's first byte."""

    def __init__(self, framer: Framer, content: memoryview) -> None:
        self._framer, self._content = framer, content
        self._numbering: object = None
        self._known: dict[int, Label] = {}

    def labels(self, kinds: Iterable[int]) -> dict[int, Label]:
        """For kinds of the block that was cut last. The basic cutter's variants get the label of their kind."""
        format_, cutter = self._framer.format, self._framer.cutter
        if not (format_ and cutter):
            return {kind: Label(kind_name(plain_kind(kind))) for kind in kinds}
        if (numbering := (cutter, getattr(cutter, "revision", None))) != self._numbering:
            self._numbering, self._known = numbering, {LOOSE_KIND: LOOSE}
        if new := set(kinds) - self._known.keys():
            framing = parse_framing(cutter.description)
            told = format_.labels(framing, self._content, cutter)
            self._known |= {kind: told.get(kind) or Label(format_.kind_name(framing, kind)) for kind in new}
        return self._known
