"""IP datagrams (RFC 791, RFC 8200) with UDP (RFC 768) or TCP (RFC 9293), and their checksums (RFC 1071)."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from support.machine cimport load16, load32, load64, swap16


cdef enum:
    TCP = 6
    UDP = 17
    IPV4_BYTES = 20
    IPV6_BYTES = 40
    UDP_BYTES = 8
    TCP_BYTES = 20
    IP_SUM_AT = 10
    FRAGMENT_BITS = 0x3FFF  # "more fragments" and the offset

    ETHER_TYPE_AT = 12
    VLAN_TAG_BYTES = 4
    MOST_VLAN_TAGS = 2


cdef struct Datagram:
    int size  # 0 if there is none
    int ip_bytes
    int header_bytes  # of IP and UDP or TCP together
    int protocol
    int fragment
    int addresses_at
    int address_bytes  # of both


cdef inline uint32_t network16(const uint8_t* source) noexcept nogil:
    return swap16(load16(source))


cdef inline Datagram read_datagram(const uint8_t* ip, Py_ssize_t room) noexcept nogil:
    """A datagram that is whole within `room`. Only a UDP or TCP header that is whole and no fragment's counts."""
    cdef Datagram none = Datagram(0, 0, 0, 0, 0, 0, 0), found
    cdef int transport = 0
    if room >= IPV4_BYTES and ip[0] >> 4 == 4:
        found = Datagram(network16(ip + 2), 4 * (ip[0] & 15), 0, ip[9], network16(ip + 6) & FRAGMENT_BITS, 12, 8)
    elif room >= IPV6_BYTES and ip[0] >> 4 == 6:
        found = Datagram(IPV6_BYTES + network16(ip + 4), IPV6_BYTES, 0, ip[6], 0, 8, 32)
    else:
        return none
    if not IPV4_BYTES <= found.ip_bytes <= found.size <= room:
        return none
    room = 0 if found.fragment else found.size - found.ip_bytes
    if found.protocol == UDP and room >= UDP_BYTES:
        transport = UDP_BYTES
    elif found.protocol == TCP and room >= TCP_BYTES and TCP_BYTES <= 4 * (ip[found.ip_bytes + 12] >> 4) <= room:
        transport = 4 * (ip[found.ip_bytes + 12] >> 4)
    found.header_bytes = found.ip_bytes + transport
    return found


cdef inline bint has_ports(const Datagram* datagram) noexcept nogil:
    return datagram.header_bytes > datagram.ip_bytes


cdef inline uint64_t flow_of(const uint8_t* ip, const Datagram* datagram) noexcept nogil:
    """A digest of the protocol, the addresses and the ports. A fragment has its offset in place of ports."""
    cdef uint64_t digest = datagram.protocol
    cdef int at
    for at in range(datagram.addresses_at, datagram.addresses_at + datagram.address_bytes, 8):
        digest = (digest ^ digest >> 32 ^ load64(ip + at)) * 0x9E3779B97F4A7C15ULL
    return digest + (load32(ip + datagram.ip_bytes) if has_ports(datagram) else <uint32_t>datagram.fragment)


cdef inline bint names_ip(const uint8_t* ether_type) noexcept nogil:
    return network16(ether_type) == 0x0800 or network16(ether_type) == 0x86DD


cdef inline int ip_in_ethernet(const uint8_t* frame, Py_ssize_t size) noexcept nogil:
    """Where the datagram starts, or -1."""
    cdef int at = ETHER_TYPE_AT
    while at + 2 <= size and at <= ETHER_TYPE_AT + MOST_VLAN_TAGS * VLAN_TAG_BYTES:
        if names_ip(frame + at):
            return at + 2
        if network16(frame + at) != 0x8100 and network16(frame + at) != 0x88A8:
            break
        at += VLAN_TAG_BYTES
    return -1


# Ones' complement sums are the same in either byte order, so they are made of little-endian words.
cdef inline uint64_t _word_sum(const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint64_t total = 0
    cdef Py_ssize_t at
    for at in range(size // 4):
        total += load32(data + 4 * at)
    if size & 2:
        total += load16(data + (size & ~3))
    return total + data[size - 1] if size & 1 else total


cdef inline uint16_t _checksum(const uint8_t* data, Py_ssize_t size, int field_at, uint64_t total) noexcept nogil:
    total += _word_sum(data, field_at) + _word_sum(data + field_at + 2, size - field_at - 2)
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return <uint16_t>~total


cdef inline uint16_t ip_checksum(const uint8_t* ip, const Datagram* datagram) noexcept nogil:
    return _checksum(ip, datagram.ip_bytes, IP_SUM_AT, 0)


cdef inline int transport_sum_at(const Datagram* datagram) noexcept nogil:
    return datagram.ip_bytes + (16 if datagram.protocol == TCP else 6)


cdef inline uint16_t transport_checksum(const uint8_t* ip, const Datagram* datagram) noexcept nogil:
    cdef int size = datagram.size - datagram.ip_bytes
    cdef uint64_t pseudo_header = _word_sum(ip + datagram.addresses_at, datagram.address_bytes)
    pseudo_header += swap16(datagram.protocol) + swap16(size)
    cdef int field_at = transport_sum_at(datagram) - datagram.ip_bytes
    cdef uint16_t checksum = _checksum(ip + datagram.ip_bytes, size, field_at, pseudo_header)
    return 0xFFFF if datagram.protocol == UDP and checksum == 0 else checksum
