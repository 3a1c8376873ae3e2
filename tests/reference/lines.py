"""Restores text from its records, as docs/format/lines.md says. What breaks a "must" fails an assertion."""

import datetime
import re
import struct
from fractions import Fraction
from functools import reduce
from math import floor
from operator import xor
from types import SimpleNamespace

from tests.reference.mixing.notation import low, signed

NOTHING, SPACES, HEX, CHECKSUM, VERBATIM, NUMBER, CLOCK = range(7)
DECIMAL, SINGLE, DOUBLE, MULTIPLE = range(4)
FORM = struct.Struct("<6Bb6B2b2BQ")
FORM_NAMES = (
    "sort word_width width flags least_digits precision scale least_decimals slot pad pad_for carrier rounding"
    " plain_from plain_to exponent_decimals exponent_digits step"
)
FLAG_NAMES = "upper relative plus signed_zero no_zero_fraction comma exponents exponent_plus"
DAYS_IN_400_YEARS = 146097


class Bytes:
    def __init__(self, data):
        self.left = bytes(data)

    def take(self, count):
        assert count <= len(self.left)
        taken, self.left = self.left[:count], self.left[count:]
        return taken

    def number(self, width):
        return int.from_bytes(self.take(width), "little")

    def part(self, most):
        length = self.number(1)
        assert length <= most
        return self.take(length)

    def count(self):
        total = byte = self.number(1)
        while byte == 255:
            total += (byte := self.number(1))
        return total


def read_field(definition, register_count):
    literal, form = definition.part(255), FORM.unpack(definition.part(25).ljust(25, b"\0"))
    field = SimpleNamespace(literal=literal, **dict(zip(FORM_NAMES.split(), form, strict=True)))
    for bit, name in enumerate(FLAG_NAMES.split()):
        setattr(field, name, field.flags >> bit & 1)
    field.picture = definition.part(32) if field.sort == CLOCK else b""
    field.size = field.word_width + field.width + (field.sort == NUMBER and field.carrier == MULTIPLE)
    assert field.sort <= CLOCK and field.word_width <= 2 and (literal or field.size or field.sort == CHECKSUM)
    assert field.sort != VERBATIM or not field.word_width
    if field.sort < NUMBER:
        assert field.width == {SPACES: 1, HEX: (field.precision + 1) // 2, VERBATIM: field.width or 1}.get(
            field.sort, 0
        )
        return field
    assert 1 <= field.width <= 8 and field.slot < register_count and field.precision <= 19
    assert max(field.least_digits, field.least_decimals, field.exponent_decimals, field.exponent_digits) <= 32
    assert field.carrier <= MULTIPLE and field.rounding <= 3
    assert field.carrier != MULTIPLE or 0x300 <= field.step >> 52 <= 0x4FF
    assert field.sort != CLOCK or (field.carrier == DECIMAL and 0 <= field.scale <= 9)
    return field


def fraction(field, digits, least):
    digits = digits.rstrip("0")
    if not digits and (least == 0 or field.no_zero_fraction):
        return ""
    return ".,"[field.comma] + digits.ljust(least, "0")


def from_decimal(field, value):
    negative, precision, decades = value >> 63, field.precision, 0
    size = low((low(~value, 64) + (not field.signed_zero) if negative else value) * max(field.step, 1), 64)
    if precision and size >= 10**precision:
        decades = (size - 10 ** (precision - 1)) // (9 * 10 ** (precision - 1))
        size -= decades * 9 * 10 ** (precision - 1)
    return negative, size, field.scale - min(decades, 999)


def from_float(field, bits, last_byte):
    if field.carrier == MULTIPLE:
        product = float(signed(bits, 64)) * struct.unpack("<d", struct.pack("<Q", field.step))[0]
        bits = low(struct.unpack("<Q", struct.pack("<d", product))[0] + signed(last_byte, 8), 64)
    fraction_bits, exponent_bits = (23, 8) if field.carrier == SINGLE else (52, 11)
    negative = bits >> fraction_bits + exponent_bits & 1
    m = (low(bits, fraction_bits) + 2**fraction_bits) << 62 - fraction_bits
    e = low(bits >> fraction_bits, exponent_bits) - (2 ** (exponent_bits - 1) - 1) - 62

    def scaled(m, s):
        return min(Fraction(m * 10**s, 2**-e), 2**64 - 1) if 0 <= s <= 27 and 0 < -e - s < 128 else 0

    def scale_for(n):
        return n - 1 - ((e + 62) * 1233 >> 12)

    if field.rounding < 2:
        decimals = scale_for(field.precision) if field.rounding else field.scale
        decimals -= field.rounding and scaled(m, decimals) >= 10**field.precision
        return negative, round(scaled(m, decimals)), decimals
    decimals, half = (scale_for(9), 2**38) if field.rounding == 2 else (scale_for(17), 2**9)
    under = floor(scaled(m - (half // 2 if m == 2**62 else half), decimals))
    digits = floor(scaled(m + half, decimals))
    while digits // 10 > under // 10:
        under, digits, decimals = under // 10, digits // 10, decimals - 1
    if digits > under + 1:
        digits = min(max(round(scaled(m, decimals)), under + 1), digits)
    return negative, digits, decimals


def number_text(field, negative, digits, decimals):
    def plain(decimals, least):
        whole, part = divmod(digits * 10 ** max(-decimals, 0), 10 ** max(decimals, 0))
        return str(whole or "").zfill(field.least_digits) + fraction(field, str(part).zfill(decimals), least)

    sign = "-" if negative else "+" * field.plus
    decimals, exponent = (decimals, len(str(digits)) - 1 - decimals) if digits else (0, 0)
    if exponent in (range(field.plain_from, field.plain_to) if field.exponents else range(-128, 127)):
        return sign + plain(decimals, field.least_decimals)
    power = ("-" if exponent < 0 else "+" * field.exponent_plus) + str(abs(exponent)).zfill(field.exponent_digits)
    return sign + plain(decimals + exponent, field.exponent_decimals) + "eE"[field.upper] + power


def clock_text(field, value):
    seconds, part = divmod(low(value * max(field.step, 1), 64), 10**field.scale)
    days = low(seconds // 86400, 22)
    eras, rest = divmod(days, DAYS_IN_400_YEARS)
    time = datetime.datetime(1900, 1, 1) + datetime.timedelta(rest, seconds % 86400)
    year = (time.year + 400 * eras) % 10000
    parts = year, year % 100, time.month, time.day, time.hour, time.minute, time.second, (24 * days + time.hour) % 100
    text = "".join(
        chr(code) if code < 0x80 else str(parts[code & 7]).zfill(4 if code & 7 == 0 else 1 if code & 8 else 2)
        for code in field.picture
    )
    return text + fraction(field, str(part).zfill(field.scale), field.least_decimals)


def hex_text(field, data):
    text = data.hex()[field.precision & 1 :]
    while len(text) > field.least_digits and text[0] == "0":
        text = text[1:]
    return text.upper() if field.upper else text


def patched(line, patch):
    line, patch, done = Bytes(line), Bytes(patch), b""
    while patch.left:
        kept, dropped, added = patch.count(), patch.count(), patch.count()
        done += line.take(kept + dropped)[:kept] + patch.take(added)
    return done + line.left


def widened(line, order):
    units, unit, missing = [], 0, 0
    for byte in line:
        if byte < 0x80:
            unit, missing = byte, 0
        elif byte >= 0xC0:
            unit, missing = byte & 0x1F, 1 + (byte >= 0xE0)
        elif missing:
            unit, missing = unit << 6 | byte & 0x3F, missing - 1
        else:
            continue
        if missing == 0:
            units.append(low(unit, 16).to_bytes(2, order))
    return b"".join(units)


class LineRestorer:
    def __init__(self, block_size):
        self.memory = block_size // 4
        assert self.memory >= 8192
        self.start_afresh()

    def start_afresh(self):
        self.templates, self.words, self.used = {}, [b"", b""], 0
        self.registers = [0] * min(self.memory // 128, 256)

    def define(self, record):
        definition, fields = Bytes(record), []
        number = definition.number(2)
        while definition.left:
            fields.append(read_field(definition, len(self.registers)))
        self.used += -self.used % 8 + 24 + sum(48 + len(field.literal) + len(field.picture) for field in fields)
        assert number < self.memory // 256
        self.templates[number] = fields

    def value_text(self, field, data, line):
        if field.sort == NOTHING:
            return ""
        if field.sort == SPACES:
            return " " * data[0]
        if field.sort == VERBATIM:
            return data.decode("latin-1")
        if field.sort == HEX:
            return hex_text(field, data)
        if field.sort == CHECKSUM:
            return format(reduce(xor, re.split(rb"[$!]", line[:-1][-255:])[-1], 0), "02X" if field.upper else "02x")
        is_float = field.carrier in (SINGLE, DOUBLE)
        bias = 0 if is_float and not field.relative else int("80" * field.width, 16)
        stored = int.from_bytes(data[: field.width], "little")
        value = self.registers[field.slot] = low(stored - bias + field.relative * self.registers[field.slot], 64)
        if field.sort == CLOCK:
            return clock_text(field, value)
        if field.carrier == DECIMAL:
            return number_text(field, *from_decimal(field, value))
        return number_text(field, *from_float(field, value, data[-1]))

    def spell(self, fields, record):
        assert len(record) == max(sum(field.size for field in fields), 1)
        values, line, previous = Bytes(record), b"", b""
        for field in fields:
            line += field.literal
            word, data = values.number(field.word_width), values.take(field.size - field.word_width)
            text = (
                b"".join(self.words[word : word + 1]) if word else self.value_text(field, data, line).encode("latin-1")
            )
            taken = (field.pad_for & 1) * len(text) + (field.pad_for >> 1 & 1) * len(previous)
            line, previous = line + b" " * (field.pad - taken) + text, text
        assert len(line) <= self.memory // 8
        return line

    def restore(self, arrangement, arranged, runs):
        """`runs` are the block's, as (kind, length, count)."""
        assert arrangement in (b"\x50", b"\x51", b"\x52")
        pieces, patch, at = [], b"", 0
        for kind, length in ((kind, length) for kind, length, count in runs for _ in range(count)):
            record, at = bytes(arranged[at : at + length]), at + length
            if kind == 0:
                pieces.append(record)
            elif kind == 0x8000:
                self.start_afresh()
            elif kind == 0x8001:
                self.define(record)
            elif kind == 0x8002:
                self.words.append(record)
                self.used += length
                assert length <= 255 and len(self.words) <= self.memory // 64
            elif kind == 0x8003:
                patch = record
            else:
                assert kind - 0x8010 in self.templates
                line, patch = patched(self.spell(self.templates[kind - 0x8010], record), patch), b""
                pieces.append(line if arrangement == b"\x50" else widened(line, ["big", "little"][arrangement[0] & 1]))
            assert self.used <= self.memory // 2
        content = b"".join(pieces)
        assert len(content) <= 4 * self.memory
        return content
