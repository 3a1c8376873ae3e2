"""How the golden files of the formats that need code were made. All inputs are generated."""

from tests.formats import samples
from tests.golden.record_recipes import stream


def recipes():
    inputs = {
        "fit": samples.fit(200),
        "rosbag": samples.rosbag(120, per_chunk=60),
        "mcap": samples.mcap(120, per_chunk=60),
        "mdf": samples.mdf(200),
        "pcap": samples.pcap(72),  # enough for its stream to be joined
        "pcapng": samples.pcapng(24, order=">"),
        "chapter10": samples.chapter10(4),
        "edf": samples.edf(3, signals=6, samples=64),
        "bdf": samples.edf(3, width=3, signals=6, samples=64),
    }
    return [
        *(stream(f"format-{name}", data) for name, data in inputs.items()),
        stream("format-mcap-fast", inputs["mcap"], level="fast"),
    ]
