"""The strict reader of ULog files, also of several that are joined end to end."""

import re
import struct
from collections.abc import Iterator
from itertools import islice

from lavqcodec._formats.ulog.definitions import DATA_START, Definitions
from lavqcodec._layouts.fields import Layout, Record
from lavqcodec._layouts.reading import BATCH, Ending, Reader, Spot, Visit

_MAGIC = b"ULog\x01\x12\x35"
_FILE_HEADER_BYTES = 16
_HEADER_BYTES = 3
_MOST_MESSAGE_BYTES = _HEADER_BYTES + 0xFFFF
_DATA, _FLAGS, _FORMAT, _SUBSCRIBE, _UNSUBSCRIBE = b"DBFAR"
_unpack_header = struct.Struct("<HB").unpack_from
_unpack_data_header = struct.Struct("<HBH").unpack_from
_FLAG_BITS = struct.Struct("<8xQ3Q")  # the compatible flags, the incompatible ones, and where data was appended
_DATA_APPENDED = 1
_LETTERS = range(ord("A"), ord("Z") + 1)

_KEY = rb".[\w/-]+(?:\[[0-9]+\])? "
# How the other messages start, from their size on.
_SOUND = re.compile(
    rb"\x08\0S\x2f\x73\x13\x20\x25\x0c\xbb\x12|\x02\0[OR]|[\x28-\xff]\0B|.\0A...\w|..(?:F[\w/-]+:|[IP]%s|[MQ].%s"
    rb"|L[0-7\0-\7].{8}[\t -~]|C[0-7\0-\7].{10}[\t -~])" % (_KEY, _KEY),
    re.DOTALL,
)
_TYPE = re.compile(rb"[ABCDFILMOPQRS]|og\x01\x12\x35")  # lies two bytes into a message or a log
_INNER_TYPE = re.compile(rb"[ACDILMOPQRS](?:(?<=D)|(?<=\0.))")
_TELLING_HOPS = 8
_LEAST_HOPS = 3  # to start again after damage
_JUDGED_HOPS = 64
_USUAL_REACH = 1024  # damage is taken to hide a message at least this long


class UlogReader(Reader):
    def __init__(self, layout: Layout, visit: Visit, changing: bool) -> None:
        super().__init__(layout, visit, changing)
        self.definitions = Definitions()
        self._numbers: dict[tuple[Record, int], int] = {}  # of the records that the logs describe, with their instance
        self._instances: dict[int, int] = {}
        self._topics: dict[int, tuple[int, int, int | None]] = {}  # by id: the least and most size, and the record
        self._latest: dict[int, int] = {}  # by id, where its last message lies
        self._spots: list[Spot] = []
        self._data, self._end, self._is_final = bytearray(), 0, True
        # Places in the window:
        self._at = self._log_start = self._doubt_end = 0
        self._appended: list[int] = []
        self._in_step, self._is_readable, self._reach = True, False, _USUAL_REACH

    def instance(self, number: int) -> int:
        return self._instances.get(number, 0)

    def read_one(self, record: bytearray) -> None:
        if len(record) >= DATA_START:
            size, type_, id_ = _unpack_data_header(record)
            number = self.select(id_, record, 0, len(record))
            is_whole = type_ == _DATA and size + _HEADER_BYTES == len(record)
            if is_whole and number is not None and self.records[number].key == id_:
                self._visit(record, [(0, len(record), 1, number, id_)])

    def _is_sound(self, at: int) -> bool:
        """Whether a message of a known type, or a log, starts here. It may be cut."""
        if at + DATA_START <= self._end:
            size, type_, id_ = _unpack_data_header(self._data, at)
            if type_ == _DATA:
                return (topic := self._topics.get(id_)) is not None and topic[0] <= size <= topic[1]
        return bool(_SOUND.match(self._data, at, self._end)) or self._data.startswith(_MAGIC, at)

    def _messages(self, at: int) -> Iterator[tuple[int, int]]:
        """The start and end of each that follows from `at`, until one cannot be a message."""
        while at + _HEADER_BYTES <= self._end:
            size, type_ = _unpack_header(self._data, at)
            end = at + (_FILE_HEADER_BYTES if self._data.startswith(_MAGIC, at) else _HEADER_BYTES + size)
            if not type_:
                return
            yield at, end
            at = end

    def _is_followed(self, end: int) -> bool:
        """Messages of unknown types or topics may come between, unless they hide sound ones by luck."""
        if end == self._end:
            return self._is_final
        for hop, (start, stop) in enumerate(self._messages(end)):
            if self._is_sound(start):
                return True
            is_data = self._data[start + 2] == _DATA
            if (stop == self._end and self._is_final) or (hop >= _TELLING_HOPS and is_data) or hop > _JUDGED_HOPS:
                return stop <= self._end and (is_data or stop == self._end)
        return False

    def _is_skippable(self, at: int) -> bool:
        """Whether a message of a type that a later release may define lies here, just before a sound one."""
        size, type_ = _unpack_header(self._data, at)
        return type_ in _LETTERS and size < _USUAL_REACH and self._is_sound(at + _HEADER_BYTES + size)

    def _hides_message(self, at: int, end: int) -> bool:
        """A cut message may by luck seem to end where another starts. Then the true next one lies inside it."""
        for match in _INNER_TYPE.finditer(self._data, at + _HEADER_BYTES, end + 2):
            start = match.start() - 2
            if self._is_sound(start) and self._is_followed(next(self._messages(start))[1]):
                return True
        return False

    def _search(self, at: int, stop: int, fence: int) -> int | None:
        """The first message to go on from. Messages that end before the `fence` are taken for another's content."""
        for match in _TYPE.finditer(self._data, at + 2, self._end):
            if (start := match.start() - 2) >= stop:
                break
            if self._data.startswith(_MAGIC, start):
                if _SOUND.match(self._data, start + _FILE_HEADER_BYTES):
                    return start
            elif self._is_readable and start >= at and self._is_sound(start):
                for hops, (first, end) in enumerate(self._messages(start), 1):
                    if not self._is_sound(first) and not self._is_followed(end):
                        break
                    if (end >= self._end and self._is_final and (hops > 1 or end == self._end)) or (
                        hops >= _LEAST_HOPS and first > fence
                    ):
                        return start
                    at = first
        return None

    def _timestamp(self, at: int) -> int:
        return int.from_bytes(self._data[at + DATA_START : at + DATA_START + 8], "little")

    def _is_whole(self, end: int, resumed: int | None) -> bool:
        """Whether the damage after a message seems to have begun after its end."""
        if resumed is None or resumed < end:
            return resumed is None and end <= self._end
        size, type_, id_ = _unpack_data_header(self._data, end)
        if end + _HEADER_BYTES + size == resumed or (type_ == _DATA and id_ in self._topics):
            return True
        if resumed - end < DATA_START or self._data.startswith(_MAGIC, resumed) or _TYPE.match(self._data, end + 2):
            return True
        times: dict[int, list[int]] = {}
        for start, stop in islice(self._messages(resumed), _JUDGED_HOPS):
            if stop <= self._end and self._data[start + 2] == _DATA and self._is_sound(start):
                times.setdefault(_unpack_data_header(self._data, start)[2], []).append(self._timestamp(start))
        gaps = (
            (t[0] - self._timestamp(self._latest[i]), t[1] - t[0])
            for i, t in times.items()
            if t[1:] and i in self._latest
        )
        return all(0 <= across <= 1.5 * usual for across, usual in gaps)  # no message is missing

    def _number(self, record: Record, instance: int) -> int | None:
        if self.is_changing:
            fields = [field[:6] for field in record.fields]
            alike = [
                n for n, r in enumerate(self.records) if r.name == record.name and [f[:6] for f in r.fields] == fields
            ]
            return next((n for n in alike if self.records[n].key == record.key), alike[0] if alike else None)
        if (number := self._numbers.setdefault((record, instance), len(self.records))) == len(self.records):
            self.records.append(record)
            self._instances[number] = instance
        return number

    def _obey(self, at: int, end: int) -> None:
        """Act on a message that is not data."""
        type_, body = self._data[at + 2], self._data[at + _HEADER_BYTES : end]
        if type_ == _FORMAT:
            self.definitions.add(body.decode(errors="replace"))
        elif type_ == _SUBSCRIBE and len(body) > 3:
            id_ = int.from_bytes(body[1:3], "little")
            record, most = self.definitions.topic(body[3:].decode(errors="replace"))
            number = self._number(record._replace(key=id_), body[0])
            self._topics[id_] = record.size - _HEADER_BYTES, most - _HEADER_BYTES, number
            self._reach = max(self._reach, record.size)
        elif type_ == _UNSUBSCRIBE and self.is_changing:
            if topic := self._topics.get(id_ := int.from_bytes(body, "little")):
                self._topics[id_] = topic[0], topic[1], None
        elif type_ == _FLAGS and at == self._log_start + _FILE_HEADER_BYTES and len(body) >= _FLAG_BITS.size:
            flags, *offsets = _FLAG_BITS.unpack_from(body)
            if flags & ~_DATA_APPENDED:
                self.hindrance = f"the ULog has incompatible flags ({flags:#x}) that this release does not know"
                self._is_readable = self._in_step = False
            elif flags:
                self._appended = sorted(place for offset in offsets if (place := self._log_start + offset) >= end)

    def _keep(self, at: int, end: int, is_sure: bool) -> None:
        """Take a message that is whole."""
        if self._data[at + 2] != _DATA:
            self._obey(at, end)
            if self._data[at + 2] != _FORMAT:
                self._reach = max(self._reach, end - at)
        elif end - at >= DATA_START:
            id_ = _unpack_data_header(self._data, at)[2]
            if id_ not in self._topics:
                self.skipped += end - at
            elif not self._is_sound(at):
                self.unfit[id_] += 1
            elif (number := self._topics[id_][2]) is not None and (is_sure or not self.is_changing):
                self._spots.append((at, end - at, 1, number, id_))

    def _lose(self, start: int, stop: int, fence: int) -> int | None:
        resumed = self._search(start, stop, fence)
        end = max(stop, start) if resumed is None else resumed
        self.skipped += end - self._at
        self._at, self._in_step = end, resumed is not None
        self._doubt_end = max(self._doubt_end, end + self._reach)
        return resumed

    def _start_log(self) -> None:
        self.definitions.clear()
        self._topics, self._latest, self._appended, self._is_readable = {}, {}, [], True
        self._log_start, self._at, self._doubt_end = self._at, self._at + _FILE_HEADER_BYTES, 0

    def _cut_by_log(self, at: int, end: int) -> int | None:
        """Where the next log starts, if it does so inside this message. A message may also just carry one."""
        start = self._data.find(_MAGIC, at + 1, end + len(_MAGIC) - 1)
        following = self._data[end + 2 : end + 3]
        return (
            start if start > 0 and following != b"D" and (self._data[at + 2] == _DATA or following in b"BFA") else None
        )

    def _judge(self, at: int, end: int, stop: int, frozen: int) -> None:
        is_sound, is_data = self._is_sound(at), self._data[at + 2] == _DATA
        topic = self._topics.get(int.from_bytes(self._data[at + 3 : at + 5], "little")) if is_data else None
        is_followed = self._data[at + 2] and end <= self._end and self._is_followed(end)
        resumed = self._cut_by_log(at, end) if is_followed else None
        if topic and not is_sound:  # if only its size is wrong, its topic tells where it ends
            ends = (at + _HEADER_BYTES + size for size in topic[:2])
            resumed = next((place for place in ends if place < self._end and self._is_sound(place)), resumed)
        if topic and not self.is_changing:
            self._latest[_unpack_data_header(self._data, at)[2]] = at
        if resumed:
            self.skipped, self._at = self.skipped + resumed - at, resumed
            self._doubt_end = max(self._doubt_end, resumed + self._reach)
        elif is_followed:
            is_next_sound = end == self._end or self._is_sound(end) or self._is_skippable(end)
            is_sure = self.is_changing and is_data and is_next_sound and at >= max(frozen, self._doubt_end)
            self._keep(at, end, is_sure and not self._hides_message(at, end))
            self._at = end
        else:
            resumed = self._lose(at + 1, stop, end if is_sound and end <= self._end else 0)
            self._doubt_end = max(self._doubt_end, self._at + end - at if is_sound else 0)
            if is_sound and self._is_whole(end, resumed):
                self.skipped -= end - at
                self._keep(at, end, False)

    def _run(self, stop: int, frozen: int) -> None:
        """The usual case, in a hurry: a data message, then another."""
        data, topics, spots, at, last = self._data, self._topics, self._spots, self._at, self._end - DATA_START
        changing, latest, first_free = self.is_changing, self._latest, max(frozen, self._doubt_end)
        size, _, id_ = _unpack_data_header(data, at)
        topic = topics[id_]
        while at < stop and len(spots) < BATCH and (end := at + _HEADER_BYTES + size) <= last:
            size, type_, next_id = _unpack_data_header(data, end)
            following = topics.get(next_id)
            if type_ != _DATA or not following or not following[0] <= size <= following[1]:
                break
            if not changing:
                latest[id_] = at
            if topic[2] is not None and (not changing or (at >= first_free and not self._hides_message(at, end))):
                spots.append((at, end - at, 1, topic[2], id_))
            at, id_, topic = end, next_id, following
        self._at = at

    def _step(self, ending: Ending, stop: int, frozen: int) -> bool:
        """Returns whether there is more to do in this window."""
        data, at = self._data, self._at
        if not self._in_step:
            return self._lose(at, stop - min(len(data) // 2, _USUAL_REACH) * (ending is Ending.PAUSE), 0) is not None
        if at + _FILE_HEADER_BYTES > self._end and ending is not Ending.END and _MAGIC.startswith(data[at : at + 7]):
            return False
        if data.startswith(_MAGIC, at):
            self._start_log()
            return True
        if not self._is_readable:
            self._in_step = False
            return True
        if at + DATA_START <= self._end and data[at + 2] == _DATA and self._is_sound(at):
            self._run(stop, frozen)
            if self._at > at:
                return True
        end = at + _HEADER_BYTES + int.from_bytes(data[at : at + 2], "little")
        if ending is Ending.PAUSE and end + 2 * _FILE_HEADER_BYTES > self._end and not self._is_followed(end):
            return False
        if at + _HEADER_BYTES > self._end:
            self.skipped, self._at = self.skipped + self._end - at, self._end
        elif ending is Ending.MORE and end + _FILE_HEADER_BYTES > self._end and self._is_sound(at):
            if at > len(data) // 4:
                return False
            self._at = end  # too long to be checked in this window
        else:
            self._judge(at, end, stop, frozen)
        return True

    def read(self, window: bytearray, ending: Ending, frozen: int) -> int:
        self._data = window
        stop = len(window) - min(len(window) // 2, 2 * _MOST_MESSAGE_BYTES) * (ending is Ending.MORE)
        while self._at < stop:
            if self._appended and self._at >= self._appended[0]:
                self._in_step |= self._at == self._appended.pop(0)
                continue
            is_bounded = bool(self._appended) and self._appended[0] <= len(window)
            self._end = self._appended[0] if is_bounded else len(window)
            self._is_final = is_bounded or ending is not Ending.MORE
            goes_on = self._step(Ending.END if is_bounded else ending, min(stop, self._end), frozen)
            if len(self._spots) >= BATCH:
                self._visit(window, self._spots)
                self._spots = []
            if not (goes_on or is_bounded):
                break
        self._visit(window, self._spots)
        self._spots, done = [], min(self._at, len(window))
        self._at, self._log_start, self._doubt_end = self._at - done, self._log_start - done, self._doubt_end - done
        self._appended = [place - done for place in self._appended]
        return done
