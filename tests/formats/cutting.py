"""What a framer makes of a file, in words."""

from collections import defaultdict

from lavqcodec._framing import Framer, Restorer, framer_memory, parse_framing, restorer_memory
from lavqcodec._framing.labelling import Labeller
from lavqcodec._writing.counting import RUN


class Cuts:
    """`records` has the records by the name of their kind, as the model sees them. Each block is also restored."""

    def __init__(self, data, framing="auto", block_size=1 << 20, *, arrange=True, effort=1):
        def room(size):
            return memoryview(bytearray(b"\xa5" * size))

        framer = Framer(
            parse_framing(framing), room(framer_memory(block_size)), block_size, effort=effort, revised=True
        )
        restorer = Restorer(room(restorer_memory(block_size)), block_size)
        runs, arranged, out, view = room(block_size // 4), room(block_size), room(block_size), memoryview(data)
        labeller = Labeller(framer, view)
        self.records, self.fields, self.framings, self.cuts = defaultdict(list), {}, [], []
        self.kinds = defaultdict(set)
        while view:
            cut = framer.cut(view[:block_size], runs, arranged if arrange else None, len(view) < block_size)
            table = list(RUN.iter_unpack(runs[: cut.run_bytes]))
            labels, block, at = (
                labeller.labels(run[0] for run in table),
                bytes(arranged if cut.arrangement else view),
                0,
            )
            for kind, length, count in table:
                self.records[labels[kind].name] += [
                    block[start : start + length] for start in range(at, at + length * count, length)
                ]
                self.fields[labels[kind].name] = {name: slice(start, end) for name, start, end in labels[kind].fields}
                self.kinds[labels[kind].name].add(kind)
                at += length * count
            if cut.arrangement:
                size = restorer.restore(cut.arrangement, arranged[: cut.size], runs[: cut.run_bytes], out)
                assert out[:size] == view[: cut.consumed]
            self.framings.append(framer.description)
            self.cuts.append(cut)
            view = view[cut.consumed :]

    def named(self, *words):
        """The records of all kinds whose names hold these words."""
        return [record for name, own in self.records.items() if all(word in name for word in words) for record in own]

    def fields_of(self, word):
        return next(fields for name, fields in self.fields.items() if word in name)

    @property
    def loose_bytes(self):
        return sum(map(len, self.records["loose bytes"]))
