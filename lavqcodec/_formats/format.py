"""What a format can offer. Every part has a default, so that each gives only what it has."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from lavqcodec._errors import LavqError
from lavqcodec._framing import LOOSE_KIND, Cut, CutOptions, Framing


class Cutter(Protocol):
    """Cuts block after block, from where it was made until it gives up or the framer is reset.

    Its kinds are LOOSE_KIND and numbers from 0x4000 up, which mean something only together with its format. One
    that may give a number a new meaning has a `revision`, which changes when it does.
    """

    @property
    def description(self) -> str:
        """Its framing, in the form that the option takes."""

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        """As `Framer.cut`. None gives up: the format has ended, and detection starts over on the same bytes.

        Given `arranged`, it always arranges, if only by copying, since that is how a reader tells the format.
        """

    def forget_told(self) -> None:
        """The last block was stored as it is, so the decoder will make a new restorer."""


class FormatRestorer(Protocol):
    """Lives until the model is reset, a block is repeated or another format's arrangement comes.

    It may outlive a cutter, so if it keeps state, a new cutter's first arrangement must tell it to start afresh.
    """

    def restore(self, arrangement: bytes, arranged: memoryview, runs: memoryview, out: memoryview) -> int:
        """As `Restorer.restore`."""


Span = tuple[str, int, int]  # a field's name, its first byte and its end


class Label(NamedTuple):
    """What `lavq info` and `lavq explain` call a kind and its fields."""

    name: str
    fields: tuple[Span, ...] = ()  # in the record as it is arranged


class Format:
    names: tuple[str, ...] = ()  # for `framing`: what stands before any colon

    def parse(self, name: str, details: str) -> Framing:
        """The framing `name:details`, or a ValueError. Of names joined by +, `name` is the whole text."""
        if details or name not in self.names:
            raise ValueError(f"framing {name.partition('+')[0]!r} takes nothing after its name")
        return Framing(name)

    def cutter(self, framing: Framing, memory: memoryview, position: int, options: CutOptions) -> Cutter | None:
        """A cutter for a framing that was given, whose first byte lies at `position`. None if `memory` is too small."""
        return None

    def detect(
        self, data: memoryview, rival: Framing, memory: memoryview, position: int, options: CutOptions
    ) -> Cutter | None:
        """A cutter that will be given `data` next, if that is of this format. It must take time linear in `data`.

        `rival` is what the basic cutter made of it: bytes, fixed or length. `memory` is uninitialised. With blocks
        under 8 KiB it is the basic cutter's own, and may be written to only if a cutter is returned.
        """
        return None

    def restorer(self, memory: memoryview, block_size: int) -> FormatRestorer:
        """`memory` is uninitialised, and has `restorer_memory(block_size)` bytes."""
        raise LavqError("a block's arrangement makes no sense")

    def framing_of(self, arrangement: bytes) -> str | None:
        """The framing that left this arrangement, in the form that the option takes. None if only earlier ones tell."""
        return self.names[0]

    def record_kind(self, framing: Framing, record: memoryview) -> int:
        """The kind of one whole record, as on a link."""
        return LOOSE_KIND

    def checksum_exchange(self, framing: Framing, restoring: bool) -> Callable[[memoryview, memoryview], None] | None:
        """What takes the checksums out of a link's records in place, given their run table, or puts them back."""
        return None

    def kind_name(self, framing: Framing, kind: int) -> str:
        """For the kinds that `labels` leaves out."""
        return f"kind {kind}"

    def labels(self, framing: Framing, content: memoryview, cutter: Any) -> Mapping[int, Label]:
        """What a log says of its own kinds. `content` is its start, which `cutter`, one of this format's, has cut."""
        return {}
