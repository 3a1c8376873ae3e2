"""The topics of a PX4 ULog, whose fields the log states in its own format and subscription messages."""

from lavqcodec._buffers import Bytes
from lavqcodec._formats.families import Family
from lavqcodec._framing import Framing
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.reading import Ending, Reader, Visit

_DATA_KINDS, _KIND_COUNT = 0x2000, 4096


class UlogTopics(Family):
    name, contents = "ulog", "a ULog"
    key_name, key_count = "message id", 1 << 16
    header = (("header", 0, 5),)
    describes_itself, may_hide_checksums = True, False

    def kinds(self, record: Record) -> range:
        """A topic that was not yet subscribed has none."""
        first = _DATA_KINDS + (record.key or 0) % _KIND_COUNT
        return range(first, first + (record.key is not None))

    def fitted(self, layout: Layout, framing: Framing) -> tuple[Layout, Framing]:
        """The log itself describes the topics that stay exact."""
        records = tuple(record for record in layout.records if record.lossy)
        return layout._replace(records=records), Framing(self.name) if records else framing

    def own_layout(self, head: Bytes, complete: bool = True) -> Layout:
        from lavqcodec._formats.ulog.reader import UlogReader

        reader = UlogReader(Layout(self.name, ()), lambda data, spots: None, False)
        reader.read(bytearray(head), Ending.END, 0)
        by_id: dict[int | None, Record] = {}
        for record in reader.records:
            by_id.setdefault(record.key, record)
        records = [record for record in by_id.values() if not record.refusal]
        known = {(record.name, record.fields) for record in records}
        for record in reader.records + ([] if complete else reader.definitions.all_topics()):
            if not record.refusal and (record.name, record.fields) not in known:
                known.add((record.name, record.fields))
                records.append(record._replace(key=None))
        if reader.hindrance and not records:
            records.append(Record((), 1, refusal=reader.hindrance))
        return Layout(self.name, tuple(records))

    def reader(self, layout: Layout, visit: Visit, changing: bool) -> Reader:
        from lavqcodec._formats.ulog.reader import UlogReader

        return UlogReader(layout, visit, changing)


FAMILY = UlogTopics()
