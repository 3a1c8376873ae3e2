"""Generated files of the walked formats, written from their specifications. The reference readers check them."""

import binascii
import math
import random
import struct
import zlib
from itertools import accumulate

START = 1_700_000_000  # seconds


def _walk(rng, count, step, start=0):
    return list(accumulate((rng.randint(-step, step) for _ in range(count - 1)), initial=start))


def fit_crc(data, crc=0):
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


def _fit_definition(local, number, fields, big=False, developer=()):
    head = struct.pack(
        ">BBBHB" if big else "<BBBHB", 0x40 | 0x20 * bool(developer) | local, 0, big, number, len(fields)
    )
    more = bytes([len(developer)]) + b"".join(map(bytes, developer)) if developer else b""
    return head + b"".join(map(bytes, fields)) + more


def fit(count=3000, seed=0):
    """Records with a developer field, big-endian events, and heart rates under compressed timestamps."""
    rng = random.Random(seed)
    parts = [
        _fit_definition(0, 0, [(0, 1, 0), (1, 2, 0x84), (4, 4, 0x86)]),
        struct.pack("<BBHI", 0, 4, 255, 10**9),
        _fit_definition(2, 207, [(3, 1, 2)]),
        bytes([2, 0]),
        _fit_definition(2, 206, [(0, 1, 2), (1, 1, 2), (2, 1, 2), (3, 6, 7)]),
        bytes([2, 0, 0, 0x84]) + b"power\0",
        _fit_definition(5, 20, [(253, 4, 0x86), (0, 4, 0x85), (1, 4, 0x85), (2, 2, 0x84)], developer=[(0, 2, 0)]),
        _fit_definition(6, 21, [(253, 4, 0x86), (0, 1, 0), (3, 4, 0x86)], big=True),
        _fit_definition(1, 20, [(3, 1, 2), (5, 4, 0x86)]),
    ]
    columns = [_walk(rng, count, *each) for each in ((40, 10**8), (40, -(10**8)), (2, 9000), (3, 9000))]
    for index, values in enumerate(zip(*columns, strict=True)):
        time = 10**9 + index
        parts.append(struct.pack("<BIiiHH", 5, time, *values))
        if rng.random() < 0.3:
            parts.append(struct.pack("<BBI", 0xA0 | time & 31, 120 + index // 50 % 40, 300 * index))
        if rng.random() < 0.05:
            parts.append(struct.pack(">BIBI", 6, time, 0, index))
    body = b"".join(parts)
    data = struct.pack("<BBHI4sH", 14, 0x20, 2100, len(body), b".FIT", 0) + body
    return data + struct.pack("<H", fit_crc(data))


POSE = "uint32 count\nstring frame\nfloat32[3] place  # in metres\nuint8 READY=1\n"
SCAN = "uint32 count\nfloat32[] ranges\n"


def robot_messages(count=1500, seed=0):
    """Each message's connection, its time in nanoseconds and its bytes, which ROS 1 and CDR agree on."""
    rng, time = random.Random(seed), START * 10**9
    places = [_walk(rng, count, 9, 5000) for _ in range(3)]
    for index in range(count):
        time += rng.randrange(10**5, 10**6)
        if index % 25 == 24:
            ranges = _walk(rng, 300, 3, rng.randrange(2000, 9000))
            yield 2, time, struct.pack("<II300f", index, 300, *(value / 256 for value in ranges))
        else:
            place = (column[index] / 16 for column in places)
            yield rng.randrange(2), time, struct.pack("<II4s3f", index, 4, b"map\0", *place)


TOPICS = (("/left", "demo/Pose", POSE), ("/right", "demo/Pose", POSE), ("/scan", "demo/Scan", SCAN))


def _sized(data):
    return struct.pack("<I", len(data)) + data


def _bag_header(**fields):
    return b"".join(_sized(name.encode() + b"=" + value) for name, value in fields.items())


def _bag_record(op, data, **fields):
    return _sized(_bag_header(op=bytes([op]), **fields)) + _sized(data)


def _bag_time(time):
    return struct.pack("<II", *divmod(time, 10**9))


def rosbag(count=1500, seed=0, per_chunk=500):
    """With the chunks' indexes, but not the file's, as while it is being recorded."""
    number = struct.Struct("<I").pack
    parts = [
        b"#ROSBAG V2.0\n",
        _bag_record(3, b" " * 4000, index_pos=bytes(8), conn_count=bytes(4), chunk_count=bytes(4)),
    ]
    chunk = b"".join(
        _bag_record(
            7, _bag_header(type=kind.encode(), message_definition=text.encode()), conn=number(at), topic=name.encode()
        )
        for at, (name, kind, text) in enumerate(TOPICS)
    )
    messages = list(robot_messages(count, seed))
    for first in range(0, count, per_chunk):
        entries = {}
        for connection, time, data in messages[first : first + per_chunk]:
            entries.setdefault(connection, []).append(_bag_time(time) + number(len(chunk)))
            chunk += _bag_record(2, data, conn=number(connection), time=_bag_time(time))
        parts.append(_bag_record(5, chunk, compression=b"none", size=number(len(chunk))))
        for connection, own in entries.items():
            parts.append(_bag_record(4, b"".join(own), ver=number(1), conn=number(connection), count=number(len(own))))
        chunk = b""
    return b"".join(parts)


def _mcap_record(opcode, *parts):
    return struct.pack("<BQ", opcode, sum(map(len, parts))) + b"".join(parts)


def mcap(count=1500, seed=0, per_chunk=500):
    magic, number = b"\x89MCAP0\r\n", struct.Struct("<H").pack
    parts, chunk = [magic, _mcap_record(1, _sized(b"ros2"), _sized(b""))], b""
    for at, (name, kind, text) in enumerate(TOPICS):
        chunk += _mcap_record(3, number(at + 1), *(_sized(each.encode()) for each in (kind, "ros2msg", text)))
        chunk += _mcap_record(4, number(at), number(at + 1), _sized(name.encode()), _sized(b"cdr"), _sized(b""))
    messages = list(robot_messages(count, seed))
    for first in range(0, count, per_chunk):
        entries = {}
        for channel, time, data in messages[first : first + per_chunk]:
            entries.setdefault(channel, []).append(struct.pack("<QQ", time, len(chunk)))
            chunk += _mcap_record(5, struct.pack("<HIQQ", channel, 0, time, time), b"\0\1\0\0", data)
        sizes = struct.pack("<QQQIIQ", messages[first][1], time, len(chunk), zlib.crc32(chunk), 0, len(chunk))
        parts.append(_mcap_record(6, sizes, chunk))
        parts += [_mcap_record(7, number(channel), _sized(b"".join(own))) for channel, own in entries.items()]
        chunk = b""
    return b"".join([*parts, _mcap_record(15, bytes(4)), _mcap_record(2, bytes(20)), magic])


def mdf(count=3000, seed=0):
    """An unsorted file of CAN frames, whose bytes are variable-length data, as bus loggers write."""
    rng, records, offset, time = random.Random(seed), [], 0, 0.0
    signals = {rng.getrandbits(29): bytearray(rng.randbytes(rng.choice([3, 8, 8]))) for _ in range(12)}
    for _ in range(count):
        identifier = rng.choice(list(signals))
        signals[identifier][0] = (signals[identifier][0] + 1) % 256
        time += rng.randrange(1, 9) / 1024
        records.append(struct.pack("<BdIQB", 1, time, identifier, offset, 2) + _sized(signals[identifier]))
        offset += 4 + len(signals[identifier])
    places = {}

    def blocks():
        def channel(following, name, type_, data_type, start, bits, data=None):
            links = [following, None, name, None, None, data, None, None]
            return b"CN", links, struct.pack("<BBBBII60x", type_, type_ == 2, data_type, 0, start, bits)

        frames = struct.pack("<QQH6xII", 1, count, 0, 20, 0)
        return {
            "header": (b"HD", ["group", "history", None, None, None, None], struct.pack("<Q24x", START * 10**9)),
            "history": (b"FH", [None, None], bytes(16)),
            "group": (b"DG", [None, "frames", "data", None], b"\1" + bytes(7)),
            "frames": (b"CG", ["bytes", "time", "CAN", None, None, None], frames),
            "bytes": (b"CG", [None] * 6, struct.pack("<QQH6xQ", 2, count, 1, offset - 4 * count)),
            "time": channel("id", "Timestamp", 2, 4, 0, 64),
            "id": channel("payload", "ID", 0, 0, 8, 32),
            "payload": channel(None, "DataBytes", 1, 10, 12, 64, "bytes"),
            **{name: (b"TX", [], name.encode().ljust(16, b"\0")) for name in ("CAN", "Timestamp", "ID", "DataBytes")},
            "data": (b"DT", [], b"".join(records)),
        }

    for _ in range(2):  # the first time finds the places
        data = b"MDF     4.10    sample  " + struct.pack("<4xH34x", 410)
        for name, (letters, links, body) in blocks().items():
            places[name] = len(data)
            data += struct.pack("<2s2s4xQQ", b"##", letters, 24 + 8 * len(links) + len(body), len(links))
            data += b"".join(struct.pack("<Q", places.get(link, 0)) for link in links) + body
    return data


def _internet_sum(data):
    total = sum(struct.unpack(f">{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack(">H", total ^ 0xFFFF)


def frame(ports, payload, *, tcp=None, version=4, identity=0, vlan=False):
    """An Ethernet frame of UDP or, with its sequence and acknowledgement numbers, of TCP."""
    width, protocol = 4 if version == 4 else 16, 6 if tcp else 17
    addresses = b"".join((0x0A000000 + port % 200).to_bytes(width) for port in ports)
    if tcp:
        head, tail = struct.pack(">HHIIHH", *ports, *tcp, 0x5018, 4096), bytes(2) + payload
    else:
        head, tail = struct.pack(">HHH", *ports, 8 + len(payload)), payload
    size = len(head) + 2 + len(tail)
    checksum = _internet_sum(addresses + struct.pack(">HH", protocol, size) + head + tail)
    if version == 4:
        ip = struct.pack(">BxHHHBB", 0x45, 20 + size, identity, 0x4000, 64, protocol)
        ip = b"\x08\x00" + ip + _internet_sum(ip + addresses) + addresses
    else:
        ip = b"\x86\xdd" + struct.pack(">IHBB", 6 << 28, size, protocol, 64) + addresses
    return bytes(range(2, 14)) + b"\x81\x00\x00\x07" * vlan + ip + head + checksum + tail


def _firings(rng, ranges, turn):
    """Twelve blocks of a flag, an angle and two firings of 16 lasers."""
    blocks = []
    for block in range(12):
        blocks.append(struct.pack("<HH", 0xEEFF, (turn * 12 + block) * 40 % 36000))
        for _ in range(2):
            ranges[:] = [max(value + rng.randint(-2, 2), 0) for value in ranges]
            blocks += [struct.pack("<HB", value, 10 + 9 * laser) for laser, value in enumerate(ranges)]
    return b"".join(blocks) + struct.pack("<IH", 1327 * turn, 0x2237)


def space_packets(rng, count):
    for index, level in enumerate(_walk(rng, count, 5, 20000)):
        apid = rng.choice([5, 5, 9])
        body = struct.pack(">IH", 10 * index, level) + bytes(range(apid * 6))
        packet = struct.pack(">HHH", apid, 0xC000 | index % 16384, len(body) + 1) + body
        yield packet + struct.pack(">H", binascii.crc_hqx(packet, 0xFFFF))


def traffic(count=600, seed=0):
    """A lidar over UDP, reports over IPv6, and space packets over TCP, whose segments cut them anywhere."""
    rng, time = random.Random(seed), START * 10**6
    stream, sent, ranges = b"".join(space_packets(rng, 8 * count)), 0, [rng.randrange(500, 5000) for _ in range(16)]
    for index in range(count):
        time += rng.randrange(100, 3000)
        if index % 6 == 0:
            yield time, frame((2368, 2369), _firings(rng, ranges, index // 6), identity=index)
        elif index % 6 == 1:
            yield time, frame((70, 71), struct.pack("<II", index, rng.randrange(4)), version=6, vlan=True)
        elif index % 2:
            yield time, frame((81, 80), b"", tcp=(77, 5000 + sent), identity=index).ljust(60, b"\0")
        else:
            segment = stream[sent : sent + rng.randrange(300, 900)]
            yield time, frame((80, 81), segment, tcp=(5000 + sent, 77), identity=index)
            sent += len(segment)


def pcap(count=600, seed=0, order="<"):
    records = (
        struct.pack(order + "4I", *divmod(time, 10**6), len(data), len(data)) + data
        for time, data in traffic(count, seed)
    )
    return struct.pack(order + "IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records)


def pcapng(count=600, seed=0, order="<"):
    def block(type_, form, *numbers, data=b""):
        body = struct.pack(order + form, *numbers) + data + bytes(-len(data) % 4)
        return struct.pack(order + "II", type_, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)

    packets = (
        block(6, "5I", 0, *divmod(time, 1 << 32), len(data), len(data), data=data)
        for time, data in traffic(count, seed)
    )
    return block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1) + block(1, "HHI", 1, 0, 65535) + b"".join(packets)


def chapter10_packet(channel, data_type, sequence, time, data, sum_bytes):
    filled = data + bytes(-(len(data) + sum_bytes) % 4)
    size = 24 + len(filled) + sum_bytes
    head = struct.pack(
        "<HHII4B", 0xEB25, channel, size, len(data), 6, sequence % 256, sum_bytes.bit_length(), data_type
    )
    head += time.to_bytes(6, "little")
    head += struct.pack("<H", sum(memoryview(head).cast("H")) % 65536)
    total = sum(memoryview(filled).cast({0: "B", 1: "B", 2: "H", 4: "I"}[sum_bytes]))
    return head + filled + (total % 256**sum_bytes).to_bytes(sum_bytes, "little")


def chapter10(count=60, seed=0):
    """Channels 1 to 5 have MIL-STD-1553, ARINC 429, Ethernet, UART and analog data, `count` packets each."""
    rng, time = random.Random(seed), 10**9
    parts = [chapter10_packet(0, 1, 0, time, struct.pack("<I", 7) + b"G\\106:07;G\\DSI\\N:1;" * 9, 0)]
    words = {command: [rng.getrandbits(16) for _ in range(command & 31)] for command in (0x0C24, 0x1448, 0x1C30)}
    labels = {label: rng.getrandbits(24) for label in range(0x10, 0x20)}

    def stamped(header, data):
        nonlocal time
        time += rng.randrange(200, 260)
        return struct.pack("<Q", time) + header + data + bytes(len(data) % 2)

    for index in range(count):
        bus, avionics, network = [], [], []
        for command in rng.choices(list(words), k=12):
            words[command][0] = (words[command][0] + rng.randrange(3)) % 65536
            data = struct.pack(f"<{len(words[command]) + 2}H", command, command & 0xF800, *words[command])
            bus.append(stamped(struct.pack("<3H", 0, 60, len(data)), data))
        for label in rng.sample(list(labels), 10):
            labels[label] = (labels[label] + rng.randrange(3)) % (1 << 24)
            avionics.append(struct.pack("<II", 3 << 24 | 3600, labels[label] << 8 | label))
        for port in (600, 601, 602):
            data = frame((port, 9), struct.pack("<II", index, rng.randrange(9)) + bytes(port % 7 + 20))
            data += struct.pack("<I", zlib.crc32(data))
            network.append(stamped(struct.pack("<I", len(data)), data))
        text = [stamped(struct.pack("<I", 9), b"$T,%05d\n" % index) for _ in range(2)]
        samples = struct.pack("<200h", *_walk(rng, 200, 6, rng.randrange(-9000, 9000)))
        channels = [(0x19, 12, bus, 2), (0x38, 10, avionics, 1), (0x68, 3, network, 4), (0x50, 1 << 31, text, 0)]
        for channel, (data_type, word, messages, sum_bytes) in enumerate([*channels, (0x21, 0x10140, [samples], 4)], 1):
            data = struct.pack("<I", word) + b"".join(messages)
            parts.append(chapter10_packet(channel, data_type, index, time, data, sum_bytes))
    return b"".join(parts)


def edf(count=12, seed=0, width=2, signals=24, samples=256):
    """Signals that share much of their noise, a slow one, and annotations."""
    rng, total, family = random.Random(seed), count * samples, "EDF" if width == 2 else "BDF"
    names = [*(f"E{index}" for index in range(signals)), "slow", f"{family} Annotations"]
    most = 1 << 8 * width - 1

    def columns(size, *values):
        return "".join(str(value).ljust(size) for value in values)

    def for_all(size, value):
        return columns(size, *[value] * len(names))

    header = columns(80, "X X X X", "Startdate 01-FEB-2024 X X X") + "01.02.2410.00.00"
    header += columns(8, 256 * (len(names) + 1)) + columns(44, family + "+C") + columns(8, count, 1)
    header += columns(4, len(names)) + columns(16, *names) + for_all(80, "") + for_all(8, "uV")
    header += for_all(8, -1) + for_all(8, 1) + for_all(8, -most) + for_all(8, most - 1) + for_all(80, "")
    header += columns(8, *[samples] * signals, 4, 16) + for_all(32, "")
    common = [value + int(200 * math.sin(at / 37)) for at, value in enumerate(_walk(rng, total, 20))]
    offsets = [rng.randrange(-3000, 3000) for _ in range(signals)]
    parts = [b"0       " if width == 2 else b"\xffBIOSEMI", header.encode()]
    for record in range(count):
        values = [
            value + offset + rng.randrange(3) for offset in offsets for value in common[record * samples :][:samples]
        ]
        parts += [
            value.to_bytes(width, "little", signed=True) for value in (*values, *range(4 * record, 4 * record + 4))
        ]
        parts.append((b"+%d\x14\x14" % record).ljust(16 * width, b"\0"))
    return b"".join(parts)


def bdf(count=12, seed=0):
    return edf(count, seed, width=3)


FRAMINGS = {
    fit: "fit",
    rosbag: "rosbag",
    mcap: "mcap",
    mdf: "mdf",
    pcap: "pcap",
    pcapng: "pcap",
    chapter10: "chapter10",
    edf: "edf",
    bdf: "edf",
}
