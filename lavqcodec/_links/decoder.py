"""The receiving end of a link."""

from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._errors import DamagedError, LavqError, MismatchError, SequenceError
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import crc32c
from lavqcodec._links.error_control import checksum_exchange
from lavqcodec._links.packets import CHECK_BYTES, Resync, parse_header
from lavqcodec._links.plan import LinkOptions, LinkPlan, first_edition_plan, make_link_plan
from lavqcodec._links.senders import FormerSenders, Sightings
from lavqcodec._streams.assembly import assemble_decoder, check_primer
from lavqcodec._streams.budget import carve_arena


class RecordDecoder(Uncopyable):
    """Turns a RecordEncoder's packets back into records. It takes the same options as the encoder.

    A packet that cannot be decoded raises a LavqError, and the decoder stays usable: it goes on when the packet that
    it needs arrives, or at the next resync packet.
    """

    def __init__(self, **options: Unpack[LinkOptions]) -> None:
        self._guard = Guard("RecordDecoder", harmless=(LavqError,))
        plan = make_link_plan(**options)
        self._plans = {each.fingerprint(): each for each in (first_edition_plan(plan, options), plan) if each}
        self._adopt(plan)
        self._former = FormerSenders()
        self._session: int | None = None
        self._next = 0  # the number of the packet that is due
        self._restarted = False  # whether a packet has shown that the session has begun anew under the same name
        self._in_step = False  # whether the model is as the sender's was before packet `_next`
        self._mismatch = ""
        self._lost = 0

    def _adopt(self, plan: LinkPlan) -> None:
        self._plan = plan
        memory, self._record, _, self._runs, recent = carve_arena(plan.shares)
        self._model, self._filter = assemble_decoder(plan.settings, memory, plan.knowledge.primer)
        self._restore = self._filter.restore if self._filter else checksum_exchange(plan, restoring=True)
        self._seen = Sightings(recent)

    @property
    def state_bytes(self) -> int:
        """The size of the arena that holds all of the codec's state."""
        return self._plan.state_bytes

    @property
    def lost(self) -> int:
        """How many records were skipped, lost or undecodable, before the last one that was returned."""
        return self._lost

    def max_packet_size(self, record_size: int) -> int:
        """No record of this size gives a longer packet."""
        return self._plan.max_packet_size(record_size)

    def decode(self, packet: Buffer) -> bytes:
        """The packet's record.

        Raises SequenceError for a packet that is repeated, late or follows a lost one, MismatchError if the sender's
        options differ, and DamagedError for damage that is noticed.
        """
        view = byte_view(packet)
        with self._guard:
            resync, number, start = parse_header(view)
            self._former.count_packet()
            if resync:
                self._check_resync(resync, number, view)
            else:
                self._check_turn(number, view)
            payload = self._unchecked(view)[start:]
            if resync:
                if self._plans[resync.fingerprint] is not self._plan:
                    self._adopt(self._plans[resync.fingerprint])
                self._start_at(resync.session, number)
            self._in_step = False
            record = self._stored(payload) if resync and resync.stored else self._coded(payload)
            self._seen.note(number, self._unchecked(view), resync=resync is not None)
            if resync and number == 0:
                self._former.meet(resync.session, record)
            self._in_step, self._next = True, number + 1
            return record

    def _unchecked(self, packet: memoryview) -> memoryview:
        """With their checks, all packets of one length would have the same CRC."""
        return packet[:-CHECK_BYTES] if self._plan.checksum else packet

    def _verify(self, packet: memoryview, session: int) -> None:
        check = int.from_bytes(packet[-CHECK_BYTES:], "little")
        if len(packet) <= CHECK_BYTES or crc32c(packet[:-CHECK_BYTES], session) != check:
            raise DamagedError("the packet is damaged: its checksum is wrong")

    def _check_resync(self, resync: Resync, number: int, packet: memoryview) -> None:
        if resync.checked:
            self._verify(packet, resync.session)
        try:
            self._check_options(resync)
        except MismatchError as error:
            if resync.checked or not (self._plan.checksum and self._in_step):  # or else it may be mere damage
                self._in_step, self._mismatch = False, str(error)
            raise
        if resync.session != self._session:
            if resync.session in self._former:
                raise SequenceError(f"packet {number} is late: its sender has since restarted")
        elif number < self._next and not self._restarts_at(number, packet):
            raise self._stale(number)

    def _restarts_at(self, number: int, packet: memoryview) -> bool:
        """Whether this packet, which is not due, or one before it shows that the sender has started again."""
        if self._seen.contradicts(number, self._unchecked(packet)):
            self._restarted = True
            self._in_step = False  # or that sender's next packets would reach the number that is due
        return self._restarted

    def _check_options(self, resync: Resync) -> None:
        if resync.checked != self._plan.checksum:
            raise MismatchError(f"the packet was sent with checksum={resync.checked}, unlike this decoder's option")
        check_primer(resync.primer_id, self._plan.knowledge.primer, "the packet")
        if resync.fingerprint not in self._plans:
            raise MismatchError(
                "the sender's options differ from this decoder's:"
                " compare level, memory, framing, resync, layout and max_error"
            )

    def _check_turn(self, number: int, packet: memoryview) -> None:
        if self._mismatch:
            raise MismatchError(self._mismatch)
        if self._session is None or not self._in_step:
            raise SequenceError(f"packet {number} needs earlier ones that were lost: waiting for a resync packet")
        if self._plan.checksum:
            self._verify(packet, self._session)
        if number < self._next:
            if self._restarts_at(number, packet):
                raise SequenceError(f"packet {number} came again with other bytes: the sender may have restarted")
            raise self._stale(number)
        if number > self._next:
            raise SequenceError(f"packet {number} came while packet {self._next} is lost or late")

    def _stale(self, number: int) -> SequenceError:
        return SequenceError(f"packet {number} is repeated or late: packet {self._next} is due")

    def _start_at(self, session: int, number: int) -> None:
        if session != self._session or number < self._next:
            if self._session is not None and self._session != session:
                self._former.add(self._session)
            self._next = 0
        if self._restarted or not self._next:
            self._seen.forget()
        self._lost += number - self._next
        self._session, self._next, self._mismatch, self._restarted = session, number, "", False
        self._model.reset()
        if self._filter:
            self._filter.reset()

    def _stored(self, payload: memoryview) -> bytes:
        if not 0 < len(payload) <= len(self._record):
            raise DamagedError("the packet is damaged: its record has an impossible size")
        return bytes(payload)

    def _coded(self, payload: memoryview) -> bytes:
        size, run_bytes = self._model.decode(payload, self._record, self._runs)
        if size <= 0:
            raise DamagedError("the packet is damaged: it makes no sense")
        record = self._record[:size]
        if self._restore:
            self._restore(record, self._runs[:run_bytes])
        return bytes(record)
