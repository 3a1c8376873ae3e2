"""Layouts for the payloads of an envelope's records, and their strict reader."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from lavqcodec._envelopes.description import Envelope, checksums_of, header_size, tail_size
from lavqcodec._envelopes.protocols import parse_envelopes
from lavqcodec._envelopes.records import Wrapping
from lavqcodec._errors import DamagedError
from lavqcodec._formats.families import Family
from lavqcodec._framing import Framing, parse_framing
from lavqcodec._layouts.cases import Test
from lavqcodec._layouts.fields import MOST_RECORD_BYTES, Field, Layout, Part, Record, checked
from lavqcodec._layouts.reading import BATCH, Ending, Reader, Spot, Visit

_FORMAT_KINDS = range(0x4000, 0x10000)
_MOST_PLAIN_TRAILER = 4  # a longer one may be a signature, which a change would falsify
_MOST_UNSEEN_REACH = 2048  # of a damaged record's length, so much is believed
_MOST_RESIDUES = 1 << 14  # that are remembered, to learn the seeds of checksums


def _header_tests(envelope: Envelope, key: int | None) -> Iterator[Test]:
    at = 8 * envelope.prefix
    for is_any, digits in groupby(str(envelope.sync), "x".__eq__):
        text = "".join(digits)
        if not is_any:
            yield Test(at, 4 * len(text), "", int(text, 16), int(text, 16))
        at += 4 * len(text)
    if (kind := envelope.kind) and key is not None:
        at, bits = 8 * (envelope.prefix + kind.offset), 8 * kind.size - kind.low_bits - kind.high_bits
        if kind.big_endian or kind.size == 1:
            yield Test(at + kind.high_bits, bits, "", key, key)
        elif bits == 8 * kind.size:
            yield Test(at, bits, "4321"[-kind.size :], key, key)


def _wrapped(record: Record, envelope: Envelope) -> Record:
    whole = record.shifted(8 * (envelope.prefix + header_size(envelope)))
    tests, tail_bits = tuple(_header_tests(envelope, record.key)), 8 * tail_size(envelope)
    return whole._replace(
        size=whole.size + tail_size(envelope),
        cases=tuple(tests + case for case in whole.cases or [()] if tests + case),
        tail=whole.tail + (Part(Field("", "V", 0, tail_bits)),) * bool(whole.tail and tail_bits),
    )


def _has_kind(envelope: Envelope, key: int | None) -> bool:
    return key is None or bool(envelope.kind and key << envelope.kind.low_bits <= envelope.kind.mask)


def _envelopes_of(layout: Layout) -> tuple[Envelope, ...]:
    try:
        return parse_envelopes(layout.framing)
    except ValueError as error:
        raise DamagedError(f"the stream's layout is damaged: {error}") from None


class _Found(NamedTuple):
    row: int  # which of the envelopes it has
    key: int
    size: int  # 0 if nothing tells


class EnvelopeReader(Reader):
    """A record is vouched for by its checksum or, without a strong one, by the sync word after it."""

    def __init__(self, layout: Layout, visit: Visit, changing: bool) -> None:
        super().__init__(layout, visit, changing)
        self._envelopes = _envelopes_of(layout)
        self._wrappings = [Wrapping(each) for each in self._envelopes]
        self._syncs = [re.compile(self._sync_pattern(each), re.DOTALL) for each in self._envelopes]
        self._any_sync = re.compile(b"|".join(sync.pattern for sync in self._syncs), re.DOTALL)
        self._residues: dict[tuple[int, int, int], Counter[bytes]] = {}
        self._residue_count = self._at = self._doubt_end = 0
        self._reach = 0  # the longest record so far: damage may have opened one as long
        self._in_step = True
        self._may_be_open = False  # whether the damage has struck a record that is not described, and may carry others
        self._fence, self._content = 0, range(0)  # where that record seemed to end, and what was found in it
        self._spots: list[tuple[Spot, int]] = []

    @staticmethod
    def _sync_pattern(envelope: Envelope) -> bytes:
        pairs = zip(envelope.sync.value, envelope.sync.mask, strict=True)
        allowed = (bytes(byte for byte in range(256) if byte & mask == value) for value, mask in pairs)
        return b".{%d}" % envelope.prefix + b"".join(b"[%s]" % re.escape(each) for each in allowed)

    def _header(self, data: bytearray, at: int, size: int = 0) -> _Found | None:
        """`size` is the record's, if that is known in another way."""
        for row, envelope in enumerate(self._envelopes):
            origin = at + envelope.prefix
            if not self._syncs[row].match(data, at) or origin + header_size(envelope) > len(data):
                continue
            key, stated = envelope.kind.read(data, origin) if envelope.kind else 0, size
            if envelope.length:
                stated = envelope.prefix + envelope.length.read(data, origin) * envelope.scale + envelope.bias
            elif envelope.size:
                stated = envelope.prefix + envelope.size
            elif envelope.end:
                stated = data.find(envelope.end, origin + header_size(envelope), at + MOST_RECORD_BYTES) + 1 - at
            elif not size:
                sizes = {record.size for _, record in self.candidates(key) if not record.open_ended}
                return _Found(row, key, sizes.pop() if len(sizes) == 1 else 0)
            if stated >= max(envelope.prefix + header_size(envelope) + tail_size(envelope), 1) and size in (0, stated):
                return _Found(row, key, stated)
        return None

    def _is_sealed(self, record: bytearray, found: _Found) -> bool:
        """A seed shows as the residue that most records of the kind have."""
        residue, checksum = self._wrappings[found.row].residue(record), self._envelopes[found.row].checksum
        if not checksum or checksum.seed == "none":
            return not any(residue)
        alike = found.row, found.key, found.size * (checksum.seed == "any")
        counts = self._residues.get(alike, Counter())
        if residue in counts or self._residue_count < _MOST_RESIDUES:
            self._residue_count += residue not in counts
            self._residues.setdefault(alike, counts)[residue] += 1
        return counts[residue] > 1 and 2 * counts[residue] > counts.total() - len(counts)

    def _keep(self, data: bytearray, at: int, found: _Found, is_sure: bool) -> None:
        envelope, size = self._envelopes[found.row], found.size
        number = self.select(found.key, data, at, size)
        if number is None and envelope.trimmed and not self.is_changing:
            for longer in sorted({r.size for _, r in self.candidates(found.key) if r.size > size}):
                whole = data[at : at + size - tail_size(envelope)].ljust(longer, b"\0")
                if (number := self.select(found.key, whole, 0, longer)) is not None:
                    self._flush(data)
                    self._visit(whole, [(0, longer, 1, number, found.key)])
                    return
        if number is None:
            self.unfit[found.key] += bool(self.candidates(found.key))
        elif self.is_changing and envelope.trailer > _MOST_PLAIN_TRAILER:
            self.hindrance = "the records end in a long trailer, which may be a signature that a change would falsify"
        elif self.wants(number, found.key, is_sure):
            self._spots.append(((at, size, 1, number, found.key), found.row))
            if len(self._spots) == BATCH:
                self._flush(data)

    def _flush(self, data: bytearray) -> None:
        spots, self._spots = self._spots, []
        changed = [(row, slice(spot[0], spot[0] + spot[1])) for spot, row in spots if self.is_changing]
        ended = [(end, place, data[place]) for row, place in changed if (end := self._envelopes[row].end)]
        with memoryview(data) as view:
            for row, place in changed:
                self._wrappings[row].unseal(view[place])
            self._visit(data, [spot for spot, _ in spots])
            for row, place in changed:
                self._wrappings[row].seal(view[place])
        for end, place, original in ended:
            if data[place].count(end) != original.count(end):
                data[place] = original

    def _read_bare(self, record: bytearray) -> None:
        if (found := self._header(record, 0, len(record))) and self._is_sealed(record, found):
            self._keep(record, 0, found, True)
            self._flush(record)
        else:
            self.skipped += len(record)

    def read_one(self, record: bytearray) -> None:
        """With or without its stuffing."""
        if self._envelopes[0].stuffing != "none" and self._read_stuffed(copy := record[:], 0, 0) == len(record):
            record[:] = copy
        else:
            self._read_bare(record)

    def _read_stuffed(self, window: bytearray, at: int, frozen: int) -> int:
        """Returns where the whole frames end. One that a change would make longer or shorter stays as it is."""
        wrapping, room = self._wrappings[0], memoryview(bytearray(min(len(window), MOST_RECORD_BYTES) + 1))
        with memoryview(window) as view:
            while (frame := wrapping.unstuff(view[at:], room))[0]:
                size, marked = frame
                if marked is None:
                    self.skipped += size
                elif len(marked) > 1 and at >= frozen:
                    self._read_bare(record := bytearray(marked[:-1]))
                    if record != marked[:-1]:
                        marked[:-1] = record
                        if len(stuffed := wrapping.stuff(marked)) == size:
                            view[at : at + size] = stuffed
                at += size
        return at

    def _walk_stuffed(self, window: bytearray, ending: Ending, frozen: int) -> None:
        self._at = self._read_stuffed(window, self._at, frozen if self._in_step else max(frozen, self._at + 1))
        self._in_step |= self._at > 0
        if ending is Ending.END or (ending is Ending.MORE and self._at < len(window) // 4):
            self.skipped += len(window) - self._at
            self._at, self._in_step = len(window), False

    def _sound_size(self, data: bytearray, at: int) -> int:
        """0 if no record lies here whole, or it plainly fails its checksum."""
        if not (found := self._header(data, at)) or not 0 < found.size <= len(data) - at:
            return 0
        checksum, wrapping = self._envelopes[found.row].checksum, self._wrappings[found.row]
        fails = checksum and checksum.seed == "none" and any(wrapping.residue(data[at : at + found.size]))
        return 0 if fails else found.size

    def _content_from(self, data: bytearray, start: int) -> range:
        """Records that break off inside a damaged one, or stop just a tail short of another, are its content."""
        at, stop = start, start + self._reach
        while at <= stop and (size := self._sound_size(data, at)):
            at += size
        ends = (at + tail_size(each) for each in self._envelopes if tail_size(each))
        is_closed = at < self._fence or any(end == len(data) or self._header(data, end) for end in ends)
        return range(start, at + 1) if at <= stop and at < len(data) and is_closed else range(0)

    def _judge(self, data: bytearray, at: int, found: _Found, ending: Ending, frozen: int) -> bool:
        """Whether a record lies here. One that is described is kept."""
        end, envelope = at + found.size, self._envelopes[found.row]
        if not found.size or end > len(data):
            return False
        is_followed = (end == len(data) and ending is not Ending.MORE) or self._header(data, end) is not None
        if not (self._in_step or is_followed) and found.size > max(self._reach, _MOST_UNSEEN_REACH):
            return False  # before its checksum is worked out, which noise would ask for at every byte
        strength = sum(each.size for each in checksums_of(envelope))
        if not self._is_sealed(data[at:end], found):
            is_seeded = bool(envelope.checksum and envelope.checksum.seed != "none")
            is_record = self._in_step and is_followed and is_seeded and not self._any_sync.search(data, at + 1, end)
            self.skipped += found.size * (is_record and bool(self.candidates(found.key)))
            return is_record
        if not (envelope.sync.value or self._in_step or strength > 1):
            return False
        if strength < 2 and not is_followed:
            inner = self._any_sync.search(data, at + 1, end + envelope.prefix + len(envelope.sync.value) - 1)
            if not self._in_step or (inner and not strength):
                return False
        if not self._in_step:
            self._doubt_end = max(self._doubt_end, at + self._reach)
            if self._may_be_open:
                self._content = self._content_from(data, at)
        if at in self._content:
            self.skipped += found.size
            return True
        self._reach, self._may_be_open = max(self._reach, found.size), False
        self._keep(data, at, found, (is_followed or strength > 1) and at >= max(frozen, self._doubt_end))
        return True

    def _walk(self, window: bytearray, ending: Ending, frozen: int) -> None:
        stop = len(window) - min(len(window) // 2, 2 * MOST_RECORD_BYTES) * (ending is Ending.MORE)
        longest_header = max(each.prefix + header_size(each) for each in self._envelopes)
        while (at := self._at) < stop:
            found = self._header(window, at)
            end = at + (found.size if found else longest_header)
            if ending is Ending.PAUSE and end != len(window) and end + longest_header * bool(found) > len(window):
                break
            if found and self._judge(window, at, found, ending, frozen):
                self._at, self._in_step = end, True
                continue
            if self._in_step and at not in self._content:
                self._may_be_open = not (found and self.candidates(found.key))
                if found and self._may_be_open:  # what it seems to hold may be its content
                    self._reach = max(self._reach, min(found.size, _MOST_UNSEEN_REACH))
                    self._fence = min(end, at + self._reach)
                    self._doubt_end = max(self._doubt_end, min(end, at + MOST_RECORD_BYTES))
            following = self._any_sync.search(window, at + 1)
            last = max(len(window) - longest_header * (ending is not Ending.END), at + 1)
            self._at = min(following.start(), last) if following else last
            self._in_step = bool(found and not found.size and (following or ending is Ending.END))
            self.skipped += 0 if self._in_step else self._at - at
        self._flush(window)

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        walk = self._walk if self._envelopes[0].stuffing == "none" else self._walk_stuffed
        if not self.is_changing and any(each.checksum and each.checksum.seed != "none" for each in self._envelopes):
            visit, self._visit = self._visit, lambda data, spots: None
            walk(window, ending, frozen)  # to learn the seeds
            self._visit, self._at, self._in_step, self.skipped, self.unfit = visit, 0, True, 0, Counter()
        self._fence, self._content = 0, range(0)
        walk(window, ending, frozen)
        done = min(self._at, len(window))
        self._at, self._doubt_end = self._at - done, self._doubt_end - done
        return done


class EnvelopeRecords(Family):
    name, contents = "envelope", "records in an envelope"
    key_count = 1 << 32

    def kinds(self, record: Record) -> range:
        """A record's cases hold its sync word and its kind."""
        return _FORMAT_KINDS

    def spare_bytes(self, layout: Layout) -> int:
        """A frame's mark tells how it was stuffed."""
        return int(_envelopes_of(layout)[0].stuffing != "none")

    def fitted(self, layout: Layout, framing: Framing) -> tuple[Layout, Framing]:
        if layout.framing:
            return layout, parse_framing(layout.framing)
        envelopes, records = parse_envelopes(str(framing)), list[Record]()
        for record in layout.records:
            if not (wrapped := [_wrapped(record, each) for each in envelopes if _has_kind(each, record.key)]):
                raise ValueError(f"the layout is for kind {record.key}, which framing '{framing}' cannot give")
            records += dict.fromkeys(wrapped)
        return checked(layout._replace(records=tuple(records), framing=str(framing))), framing

    def reader(self, layout: Layout, visit: Visit, changing: bool) -> Reader:
        return EnvelopeReader(layout, visit, changing)


FAMILY = EnvelopeRecords()
