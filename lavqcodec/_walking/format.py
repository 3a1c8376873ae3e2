"""The base of a format whose units the kernel walks."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lavqcodec._formats import first_arrangement
from lavqcodec._formats.format import Cutter, Format, FormatRestorer, Label
from lavqcodec._framing import Cut, CutOptions, Framing
from lavqcodec._kernels import formats as kernel
from lavqcodec._walking.treatments import TreatedRestorer, pack_arrangement

ROOT, BRANCH, VARIANT, ELEMENT, TAIL, SINGLE = range(6)  # as Role in cython_src/formats/walk.pxd
_LEAST_LEARNT = 2048
_LEAST_TREATED = 512  # in a shorter block, saying what was done costs more than it gains


class Setup(NamedTuple):
    """What a file's header tells the kernel. The format's .pxd says what each means."""

    width: int = 0
    table: Sequence[int] = ()
    notes: Sequence[int] = ()


class Kind(NamedTuple):
    role: int
    value: int
    unit: memoryview  # the content from where it was first met
    parent: Label


Namer = Callable[[Kind], Label]


class WalkingCutter:
    def __init__(self, format_: "WalkedFormat", memory: memoryview, position: int, options: CutOptions) -> None:
        self.description = format_.names[0]
        self.block_size = options.block_size
        self.walker: kernel.Walker | None = None
        self._format, self._memory, self._position, self._options = format_, memory, position, options
        self._first_byte = first_arrangement(self.description)

    def begin(self, setup: Setup) -> kernel.Walker:
        block_size, effort, *_ = self._options
        self.walker = kernel.Walker(self.description, self._memory, block_size, effort, self._position, *setup)
        return self.walker

    def forget_told(self) -> None:
        """Each arrangement stands alone."""

    def inner_labels(self, labels: Sequence[Label]) -> dict[int, Label]:
        """For kinds that are not the walker's, given the labels of its own by their places."""
        return {}

    def cut(self, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool) -> Cut | None:
        walker = self.walker
        if not walker:
            setup = self._format.setup(data, self._memory, self._options)
            if setup is None:
                return None
            walker = self.begin(setup)
        if arranged is not None and len(data) >= _LEAST_LEARNT:
            walker.learn(data, runs, arranged, last)
        return self._cut(walker, data, runs, arranged, last)

    def _cut(
        self, walker: kernel.Walker, data: memoryview, runs: memoryview, arranged: memoryview | None, last: bool
    ) -> Cut | None:
        consumed, run_bytes, opaque = walker.cut(data, runs, last, arranged is not None)
        if not consumed:
            return None
        if arranged is None or opaque:
            return Cut(consumed, run_bytes, b"", consumed, opaque=opaque)
        steps = walker.steps() if consumed >= _LEAST_TREATED else b""
        size = kernel.arrange(steps, data[:consumed], runs[:run_bytes], arranged)
        return Cut(size, run_bytes, pack_arrangement(self._first_byte, size, steps), size)


class WalkedFormat(Format):
    """Its first name is also its module's, and the kernel's for it."""

    cutter_class = WalkingCutter

    def setup(self, data: memoryview, scratch: memoryview, options: CutOptions) -> Setup | None:
        """What the kernel must be told to walk `data`. None if it cannot be walked."""
        return Setup()

    def namer(self, content: memoryview) -> Namer:
        """What labels the root kinds and the branches of a file that starts with `content`."""
        raise NotImplementedError

    def cutter(self, framing: Framing, memory: memoryview, position: int, options: CutOptions) -> Cutter | None:
        return self.cutter_class(self, memory, position, options) if len(memory) >= kernel.LEAST_MEMORY else None

    def detect(
        self, data: memoryview, rival: Framing, memory: memoryview, position: int, options: CutOptions
    ) -> Cutter | None:
        """It is only asked once the kernel has seen its units."""
        if len(memory) < kernel.LEAST_MEMORY or (setup := self.setup(data, memory, options)) is None:
            return None
        cutter = self.cutter_class(self, memory, position, options)
        cutter.begin(setup)
        return cutter

    def restorer(self, memory: memoryview, block_size: int) -> FormatRestorer:
        return TreatedRestorer(memory, block_size)

    def labels(self, framing: Framing, content: memoryview, cutter: WalkingCutter) -> Mapping[int, Label]:
        kinds = cutter.walker.kinds() if cutter.walker else []
        name, labels = self.namer(content), [Label("other records")]
        for _, place, role, value, first in kinds[1:]:
            parent = labels[place]
            if role == VARIANT:
                labels.append(parent._replace(name=f"{parent.name}, variant {value:x}"))
            elif role == SINGLE:
                labels.append(parent)
            elif role == TAIL:
                labels.append(Label(f"{parent.name}, after its blocks"))
            elif role == ELEMENT:
                labels.append(self.block_label(content, parent, value))
            else:
                labels.append(name(Kind(role, value, content[first:], parent)))
        own = {number: label for (number, *_), label in zip(kinds, labels, strict=False) if number}
        return cutter.inner_labels(labels) | own

    def block_label(self, content: memoryview, parent: Label, size: int) -> Label:
        """For the blocks that repeat inside a kind."""
        return Label(f"{parent.name}, blocks of {size} bytes")
