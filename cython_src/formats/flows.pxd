"""Gives each flow of IP datagrams a kind, in whatever format holds them."""

from libc.stdint cimport int64_t, uint8_t

from formats.internet cimport (
    IP_SUM_AT,
    Datagram,
    flow_of,
    has_ports,
    ip_checksum,
    transport_checksum,
    transport_sum_at,
)
from formats.records cimport add_record
from formats.tour cimport DATAGRAM, PAYLOAD, WITH_IP_SUM, WITH_TRANSPORT_SUM, Treatment, argument_of, prescribe
from formats.walk cimport BRANCH, Kind, Walk, find_kind, if_adopted, treat
from support.machine cimport load16


cdef inline void _treat_datagram(
    Walk* walk, Kind* kind, Treatment treatment, int ip_at, const Datagram* datagram
) noexcept nogil:
    """Checksums that the network card was left to fill in are not worked out. The first datagram shows which."""
    cdef const uint8_t* ip = walk.data + walk.at + ip_at
    cdef int argument = ip_at
    if ip[0] >> 4 == 4 and load16(ip + IP_SUM_AT) == ip_checksum(ip, datagram):
        argument |= WITH_IP_SUM
    if has_ports(datagram) and load16(ip + transport_sum_at(datagram)) == transport_checksum(ip, datagram):
        argument |= WITH_TRANSPORT_SUM
    prescribe(&treatment, DATAGRAM, argument)
    kind.header = ip_at + datagram.header_bytes
    treat(walk, kind, &treatment)


cdef inline void add_datagram(
    Walk* walk, Kind* link, Kind* trailer, int64_t length, int ip_at, const Datagram* datagram
) noexcept nogil:
    """A whole record of the kind `link`. If its payload is moved, what follows that is of the kind `trailer`."""
    cdef bint is_new = False
    cdef Kind* protocol = find_kind(walk, link, BRANCH, ip_at << 8 | datagram.protocol, &is_new)
    if is_new:
        protocol.adopted = protocol.flow_tried = True
        _treat_datagram(walk, protocol, walk.treatments[link.group], ip_at, datagram)
    cdef Kind* kind = protocol
    if protocol != link:
        kind = find_kind(walk, protocol, BRANCH, flow_of(walk.data + walk.at + ip_at, datagram), &is_new)
    if is_new:
        kind.flow_tried = not has_ports(datagram)
        _treat_datagram(walk, kind, walk.treatments[link.group], ip_at, datagram)
    kind = if_adopted(walk, kind)
    if argument_of(walk.treatments + kind.group, PAYLOAD) < 0:
        add_record(walk, kind, length)
    elif not has_ports(datagram):  # its digest is another flow's by chance
        add_record(walk, protocol, length)
    else:
        add_record(walk, kind, ip_at + datagram.header_bytes)
        walk.at += datagram.size - datagram.header_bytes
        add_record(walk, trailer, length - ip_at - datagram.size)
