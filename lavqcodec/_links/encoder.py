"""The sending end of a link."""

from os import urandom
from typing import Unpack

from lavqcodec._buffers import Buffer, byte_view
from lavqcodec._framing import guessed_kind, record_kind
from lavqcodec._guard import Guard, Uncopyable
from lavqcodec._kernels.storage import crc32c
from lavqcodec._layouts.bounding import RecordBounder
from lavqcodec._layouts.fields import MOST_RECORD_BYTES
from lavqcodec._links.error_control import checksum_exchange
from lavqcodec._links.packets import CHECK_BYTES, SESSION_BYTES, Resync, pack_number
from lavqcodec._links.plan import LinkOptions, make_link_plan, payload_room
from lavqcodec._streams.assembly import assemble_encoder
from lavqcodec._streams.budget import carve_arena
from lavqcodec._writing.counting import RUN

_PIECE_KINDS = 0x800


def _fill_runs(table: memoryview, kind: int, size: int) -> memoryview:
    """The run table of one record, which a long record needs several entries of."""
    used = 0
    for start in range(0, size, MOST_RECORD_BYTES):
        RUN.pack_into(table, used, _PIECE_KINDS + used if start else kind, min(size - start, MOST_RECORD_BYTES), 1)
        used += RUN.size
    return table[:used]


class RecordEncoder(Uncopyable):
    """Turns each record into one packet at once. Its RecordDecoder needs the same options.

    resync: every this many records, a packet that can be decoded without those before it.
    checksum: add 4 bytes to each packet, for a link that may deliver damaged ones.
    memory: a hard budget in bytes for the codec's state; 1 MiB unless a primed model brings its own.
    level, framing, layout, max_error, nodata, model, field_width, codebook_size: as for Compressor.
    """

    def __init__(self, **options: Unpack[LinkOptions]) -> None:
        self._guard = Guard("RecordEncoder")
        self._plan = plan = make_link_plan(**options)
        memory, self._work, self._payload, self._runs, _ = carve_arena(plan.shares)
        self._model, self._filter = assemble_encoder(plan.settings, memory, plan.knowledge.primer, trial=False)
        self._prepare = checksum_exchange(plan, restoring=False)
        if plan.knowledge.layout and self._filter:
            self._prepare = RecordBounder(plan.knowledge.layout, self._filter).one_to_codes
        # By chance, since a sender that restarts with the same records would otherwise pass for an echo of itself.
        session = int.from_bytes(urandom(SESSION_BYTES))
        self._resync = Resync(plan.fingerprint(), session, plan.settings.primer_id, plan.checksum, stored=False)
        self._number = 0
        self._resync_wanted = True

    @property
    def state_bytes(self) -> int:
        """The size of the arena that holds all of the codec's state."""
        return self._plan.state_bytes

    def max_packet_size(self, record_size: int) -> int:
        """No record of this size gives a longer packet."""
        return self._plan.max_packet_size(record_size)

    def request_resync(self) -> None:
        """Make the next packet one that a decoder can start from, as when the receiver reports a loss."""
        with self._guard:
            self._resync_wanted = True

    def encode(self, record: Buffer) -> bytes:
        view, plan = byte_view(record), self._plan
        if plan.knowledge.layout:
            plan.knowledge.layout.check_array(record)
        if not 0 < len(view) <= len(self._work):
            raise ValueError(
                f"with this framing and memory budget a record has 1 to {len(self._work)} bytes, not {len(view)}"
            )
        with self._guard:
            header = b""
            if self._resync_wanted or (plan.resync and self._number % plan.resync == 0):
                self._reset()
                header = self._resync.pack()
            if (size := self._code(view)) >= 0:
                payload = self._payload[:size]
            else:
                self._reset()
                header, payload = self._resync._replace(stored=True).pack(), view
            packet = b"".join((header, pack_number(self._number), payload))
            self._number, self._resync_wanted = self._number + 1, False
            if plan.checksum:
                return packet + crc32c(packet, self._resync.session).to_bytes(CHECK_BYTES, "little")
            return packet

    def _reset(self) -> None:
        self._model.reset()
        if self._filter:
            self._filter.reset()

    def _code(self, record: memoryview) -> int:
        framing, size = self._plan.knowledge.framing, len(record)
        runs = _fill_runs(
            self._runs, guessed_kind(record) if framing.name == "auto" else record_kind(framing, record), size
        )
        if self._prepare:
            self._work[:size] = record
            record = self._work[:size]
            self._prepare(record, runs)
        return self._model.encode(record, runs, self._payload[: payload_room(size)])
