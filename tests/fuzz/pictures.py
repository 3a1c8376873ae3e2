"""Pictures and video. An array travels as its bytes, dtype and shape, so that a fault's input can be saved as text."""

import io
from contextlib import suppress

import numpy as np

import lavqcodec
from lavqcodec import image
from lavqcodec._container.header import CHECK_BYTES
from lavqcodec._kernels.storage import crc32c
from lavqcodec._media.y4m import read_y4m
from lavqcodec.video import Decoder, Encoder, Reader, Writer, is_keyframe
from tests.fuzz.conditions import exact, fenced, take_side
from tests.fuzz.mutation import damaged, free, mutated, scale

MAX_PIXELS = 1 << 15
ODD_FLOATS = 0x7FC00000, 0xFF800001, 0x7F800000, 0xFF7FFFFF, 0x80000000, 1  # NaNs, infinity, the ends and -0


def literal(array):
    return np.asarray(array).tobytes(), array.dtype.str, array.shape, np.ma.isMaskedArray(array)


def array_of(data, dtype, shape, masked=False):
    """The mask follows from the samples, so that it changes with them."""
    samples = np.frombuffer(exact(data), dtype).reshape(shape)
    return np.ma.MaskedArray(samples, _bits(samples) % 3 == 0) if masked else samples


def _bits(samples):
    return np.asarray(samples).astype(samples.dtype.name).view(f"u{samples.itemsize}")


def scene(rng, height, width):
    """Slopes, noise, black and white, or a few tiles that recur."""
    numbers, bits = np.random.default_rng(rng.getrandbits(32)), rng.choice([8, 8, 12, 16, 16])
    shape, peak = (height, width, *rng.choice([(), (), (), (1,), (2,), (3,), (4,)])), (1 << bits) - 1
    match rng.randrange(5):
        case 0:
            values = numbers.integers(0, 2, shape) * peak
        case 1:
            tile = numbers.integers(0, peak + 1, (scale(rng, 8), scale(rng, 8), *shape[2:]))
            values = tile[np.arange(height) % len(tile)][:, np.arange(width) % tile.shape[1]]
        case 2:
            values = np.where(numbers.random(shape) < 0.02, peak, 0) ^ rng.choice([0, peak])
        case _:
            slopes = sum(axis * rng.uniform(-1, 1) * scale(rng, peak // 9) for axis in np.indices(shape))
            values = rng.randrange(peak) + slopes + numbers.normal(0, scale(rng, peak) - 1, shape)
    return values.clip(0, peak).astype(np.uint8 if bits == 8 else np.uint16)


def any_scene(rng, height, width):
    """Also signed, float, many-band, stacked, masked, of few values or a mosaic."""
    values = scene(rng, height, width)
    match rng.randrange(10):
        case 0:
            values = np.dstack([np.roll(values, step, 1) for step in range(scale(rng, 10))])[: height // 3 + 1, :, :12]
        case 1:
            values = np.stack([np.atleast_3d(values)[: height // 2 + 1]] * scale(rng, 3))
        case 2:
            values = values // 50 * 49
        case 3:
            values[::2, 1::2] //= 4
        case 4:  # a palette
            colours = np.random.default_rng(rng.getrandbits(32)).integers(0, 256, (scale(rng, 40), 3), np.uint8)
            values = colours[np.atleast_3d(values)[:, :, 0] % len(colours)]
    match rng.randrange(8):
        case 0 | 1:
            values = values.view(f"i{values.itemsize}")
        case 2 | 3:
            numbers = np.random.default_rng(rng.getrandbits(32))
            values = values + rng.choice([0, 1]) * numbers.random(values.shape) - rng.choice([0, 99])
            values = (values * rng.choice([1, 0.01, 1e-42, 5e33])).astype(np.float32)
            odd = numbers.random(values.shape) < rng.choice([0, 0.01, 0.5, 1])
            values.view(np.uint32)[odd] = numbers.choice([*ODD_FLOATS, rng.getrandbits(32)], odd.sum())
    values = values.astype(values.dtype.newbyteorder(rng.choice("<<<>")))
    return np.ma.MaskedArray(values) if rng.random() < 0.1 else values


def _suited(options, picture, rng):
    """With the options that depend on the samples."""
    floats, more = picture.dtype.kind == "f", {}
    if rng.random() < 0.2:
        more["nodata"] = rng.choice([0, 1, 1 if floats else np.asarray(picture).flat[0].item()])
    if floats and options.get("max_error"):
        more["max_error"] = 10 ** rng.uniform(*rng.choice([(-4, 2), (-46, 39)]))
    return options | more | ({} if picture.dtype.kind == "u" else {"codebook": None})


def _options(rng):
    goal = {"mse": scale(rng, 1 << 20), "psnr": rng.uniform(5, 70), "bpp": rng.uniform(0.5, 12)}
    goal = dict([rng.choice(list(goal.items()))]) if rng.random() < 0.05 else {}
    if rng.random() < 0.7:
        options = {"codebook_size": rng.choice([None, 0, scale(rng, 65535), scale(rng, 65535)])}
        options = {"level": "max"} if rng.random() < 0.4 else options
        return options | (goal or {"max_error": rng.choice([0, 1, scale(rng, 65535)])})
    options = {"level": "paper", "codebook_size": scale(rng, 4096), "block": (scale(rng, 16), scale(rng, 16))}
    options |= {name: rng.random() < 0.7 for name in ("difference", "arithmetic")}
    options |= {"match": rng.choice(["first", "best"]), "strip_bits": rng.choice([None, None, rng.randrange(8)])}
    if rng.random() < 0.2:
        options["codebook"] = [list(rng.randbytes(options["block"][0] * options["block"][1]))]
    return options | (goal or {"allowance": rng.choice([0, scale(rng, 1 << 32), scale(rng, 999)])})


def _has_goal(options):
    """Such a goal may be out of reach, which raises ValueError."""
    return bool(options.keys() & {"mse", "psnr", "bpp"})


def _assert_bounded(before, after, options):
    assert (before.shape, before.dtype.name) == (after.shape, after.dtype.name)
    assert np.array_equal(np.ma.getmaskarray(before), np.ma.getmaskarray(after))
    before, after, nodata = np.asarray(before), np.asarray(after), options.get("nodata", np.nan)
    kept = ~np.isfinite(before) | (before == nodata)
    assert np.array_equal(kept, ~np.isfinite(after) | (after == nodata))
    if options.get("max_error") == 0 or (options.get("allowance") == 0 and not options["strip_bits"]):
        kept[...] = True
    assert np.array_equal(_bits(before)[kept], _bits(after)[kept])
    assert (abs(before[~kept].astype(float) - after[~kept]) <= options.get("max_error", np.inf)).all()


def _encoded(picture, options, strip_height):
    if not strip_height:
        return image.encode(picture, **options)
    encoder = image.StripEncoder(strip_height=strip_height, **options)
    return encoder.encode(picture) + encoder.flush()


@free("picture=")
def picture_round_trip(picture, options, strip_height, side):
    picture = array_of(*picture)
    take_side(side)
    try:
        with fenced():
            _encoded(picture, options, strip_height)
        stream = _encoded(picture, options, strip_height)
    except ValueError:
        if _has_goal(options):
            return None
        raise
    take_side(side + 1)
    with fenced():
        _assert_bounded(picture, image.decode(stream), options)
    return stream


def _on_both_sides(decode, side):
    """Even nonsense must decode alike, or old memory or the CPU path has leaked into it."""
    results = [], []
    for turn, result in enumerate(results):
        take_side(side + turn)
        with fenced(), suppress(lavqcodec.LavqError):
            for frame in decode():
                result += [np.asarray(plane).tobytes() for plane in _planes(frame)]
    assert results[0] == results[1]


@free("stream")
def picture_decodes(stream, side):
    def decode():
        if side // 2:
            return image.StripDecoder(max_pixels=MAX_PIXELS).decode(stream)
        return [image.decode(exact(stream), max_pixels=MAX_PIXELS)]

    _on_both_sides(decode, side)


def pictures(rng, run):
    height, options = scale(rng, 70), _options(rng)
    strip_height, most_pixels = rng.choice([0, 0, scale(rng, 40)]), 5000 if rng.random() < 0.95 else MAX_PIXELS
    if _has_goal(options):  # a search codes each strip many times
        strip_height, most_pixels = strip_height and height // 2, 500
    width = most_pixels // height if most_pixels == MAX_PIXELS else scale(rng, most_pixels // height)
    picture = any_scene(rng, height, width)
    stream = run(picture_round_trip, literal(picture), _suited(options, picture, rng), strip_height, rng.randrange(4))
    for _ in range(20 if stream and most_pixels < MAX_PIXELS else bool(stream)):
        run(picture_decodes, damaged(stream, rng), rng.randrange(4))


def _planes(frame):
    return frame if isinstance(frame, tuple) else (frame,)


@free("frames=")
def video_round_trip(frames, options, side):
    frames = [tuple(array_of(*plane) for plane in planes) if planes[1:] else array_of(*planes[0]) for planes in frames]
    encoder, decoder, packets = Encoder(**options), Decoder(), []
    for frame in frames:
        take_side(side)
        try:
            packets.append(encoder.encode(frame))
        except ValueError:
            if _has_goal(options):
                continue
            raise
        take_side(side + 1)
        decoded = _planes(decoder.decode(exact(packets[-1])))
        for before, after, shown in zip(_planes(frame), decoded, _planes(encoder.last_decoded()), strict=True):
            _assert_bounded(before, after, options)
            assert np.array_equal(_bits(after), _bits(shown))
    return packets


@free("packets")
def packets_decode(packets, side):
    def decode():
        decoder = Decoder(max_pixels=MAX_PIXELS)
        for packet in packets:
            with suppress(lavqcodec.LavqError):
                yield decoder.decode(exact(packet))

    _on_both_sides(decode, side)


@free("clip")
def clip_reads(clip, y4m):
    with suppress(lavqcodec.LavqError):
        list(Reader(io.BytesIO(clip), max_pixels=MAX_PIXELS))
    with suppress(lavqcodec.LavqError):
        list(read_y4m(io.BytesIO(y4m), None, str, str).shots)


def _damaged_packets(packets, rng):
    target, result = rng.randrange(len(packets)), []
    for number, packet in enumerate(packets):
        if is_keyframe(packet):
            result.append(damaged(packet, rng) if number == target else packet)
        else:
            body = packet[:1] + mutated(packet[1:-CHECK_BYTES], rng) if number == target else packet[:-CHECK_BYTES]
            check = crc32c(body, int.from_bytes(result[-1][-CHECK_BYTES:], "little"))
            result.append(body + check.to_bytes(CHECK_BYTES, "little"))
    return result


def video(rng, run):
    options = _options(rng) | {"scene_cuts": rng.random() < 0.3}
    world, frames = any_scene(rng, scale(rng, 8 if _has_goal(options) else 50), scale(rng, 70)), []
    down, across = rng.choice([(1, 1), (1, 2), (2, 2)])
    planar = world.ndim == 2 and rng.random() < 0.5
    for _ in range(rng.randint(2, 4)):
        world = np.roll(world, (rng.randint(-3, 3), rng.randint(-9, 9)), (0, 1))
        np.asarray(world).view(f"u{world.itemsize}")[...] ^= rng.choice([0, 0, 1])
        frames.append([literal(world)] + [literal(world[::down, ::across])] * 2 * planar)
    packets = run(video_round_trip, frames, _suited(options, world, rng), rng.randrange(4))
    for _ in range(15 if packets else 0):
        run(packets_decode, _damaged_packets(packets, rng), rng.randrange(4))
    with Writer(file := io.BytesIO(), tags="Ip") as writer:
        writer.write(world[:4, :4])
    y4m = b" W2 H2 F25:1 " + rng.choice([b"C420jpeg", b"Cmono", b"C444p10"]) + (b"\nFRAME\n" + bytes(6)) * 2
    for _ in range(3):
        run(clip_reads, damaged(file.getvalue(), rng), mutated(y4m, rng))
