"""What a link's decoder remembers, to tell a sender that has restarted from packets that come late."""

from lavqcodec._kernels.storage import crc32c
from lavqcodec._links.packets import SESSION_BYTES
from lavqcodec._links.plan import REMEMBERED_PACKETS

_MOST_FORMER_SENDERS = 8
_LATEST_ARRIVAL = 1024  # packets: after so many, a former session's name may be a new sender's


class Sightings:
    """Checksums of the packets that one session has delivered: its last, its first, and its first resync packets."""

    def __init__(self, memory: memoryview) -> None:
        self._recent = memory.cast("I")
        self.forget()

    def forget(self) -> None:
        self._early: dict[int, int] = {}
        self._run_start = self._run_end = 0  # the numbers of the last packets that came without a gap

    def note(self, number: int, packet: memoryview, *, resync: bool) -> None:
        self._recent[number % REMEMBERED_PACKETS] = check = crc32c(packet)
        if number != self._run_end:
            self._run_start = number
        self._run_end = number + 1
        if len(self._early) < REMEMBERED_PACKETS * (2 if resync else 1):
            self._early[number] = check

    def contradicts(self, number: int, packet: memoryview) -> bool:
        """Whether a packet with this number is known to have had other bytes."""
        if max(self._run_start, self._run_end - REMEMBERED_PACKETS) <= number < self._run_end:
            return self._recent[number % REMEMBERED_PACKETS] != crc32c(packet)
        return number in self._early and self._early[number] != crc32c(packet)


class FormerSenders:
    """Sessions that another has lately replaced. To follow one again would pair its model with the other's packets."""

    def __init__(self) -> None:
        self._packets = 0
        self._expiries: dict[int, int] = {}
        self._may_return: int | None = None

    def __contains__(self, session: int) -> bool:
        return self._expiries.get(session, 0) > self._packets

    def count_packet(self) -> None:
        self._packets += 1

    def meet(self, session: int, first_record: bytes) -> None:
        """Version 1 names a session after its first record, so such a name comes back whenever that record does."""
        if session == crc32c(first_record) % (1 << 8 * SESSION_BYTES):
            self._may_return = session

    def add(self, session: int) -> None:
        if session != self._may_return:
            self._expiries.pop(session, None)
            self._expiries[session] = self._packets + _LATEST_ARRIVAL
            if len(self._expiries) > _MOST_FORMER_SENDERS:
                del self._expiries[next(iter(self._expiries))]
