"""PX4's ULog. The basic cutter cuts it; ulog_topics/ reads its fields."""

from lavqcodec._formats.format import Format


class Ulog(Format):
    names = ("ulog",)


FORMAT = Ulog()
