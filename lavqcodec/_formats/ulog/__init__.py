"""PX4's ULog. The basic cutter cuts it; the modules here read its fields."""

from lavqcodec._formats.format import Format


class Ulog(Format):
    names = ("ulog",)


FORMAT = Ulog()
