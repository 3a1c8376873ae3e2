"""Names the kinds of cython_src/formats/flows.pxd."""

from ipaddress import ip_address

from lavqcodec._formats.format import Label
from lavqcodec._walking.format import Kind

_PROTOCOLS = {1: "ICMP", 2: "IGMP", 6: "TCP", 17: "UDP", 58: "ICMPv6"}
_IP_HEADER = "IP header"
_FRAGMENT_BITS = 0x3FFF


def flow_label(kind: Kind) -> Label:
    """A protocol's kind has the datagram's place in its value, and its branches are flows."""
    if not kind.parent.fields or kind.parent.fields[-1][0] != _IP_HEADER:
        at, number = divmod(kind.value, 256)
        size = 4 * (kind.unit[at] & 15) if kind.unit[at] >> 4 == 4 else 40
        name = f"{kind.parent.name}, {_PROTOCOLS.get(number, f'IP protocol {number}')}"
        return Label(name, (*kind.parent.fields, (_IP_HEADER, at, at + size)))
    _, at, end = kind.parent.fields[-1]
    ip = bytes(kind.unit[at : end + 20])
    is_version_4 = ip[0] >> 4 == 4
    source, target = map(ip_address, (ip[12:16], ip[16:20]) if is_version_4 else (ip[8:24], ip[24:40]))
    name, transport = f"{kind.parent.name} {source}", ip[end - at :]
    if is_version_4 and (fragment := int.from_bytes(ip[6:8]) & _FRAGMENT_BITS):
        return kind.parent._replace(name=f"{name} to {target}, fragment at {8 * (fragment % 0x2000)}")
    protocol = _PROTOCOLS.get(ip[9 if is_version_4 else 6])
    if protocol not in ("TCP", "UDP") or len(transport) < (20 if protocol == "TCP" else 8):
        return kind.parent._replace(name=f"{name} to {target}")
    size = 4 * (transport[12] >> 4) if protocol == "TCP" else 8
    name += f" port {int.from_bytes(transport[:2])} to {target} port {int.from_bytes(transport[2:4])}"
    return Label(name, (*kind.parent.fields, (f"{protocol} header", end, end + size)))
