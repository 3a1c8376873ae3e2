"""What `lavq info` says of a codebook and of a picture coded on one."""

from typing import Any, BinaryIO

from lavqcodec.vq._codebook import Codebook
from lavqcodec.vq._static import codebook_id, read_plan
from lavqcodec.vq._stored import read_body


def describe_codebook(file: BinaryIO) -> dict[str, Any]:
    book = Codebook.load(file)
    return {
        "codewords": len(book),
        "dimensions": book.vectors.shape[1],
        "precision": book.vectors.dtype.name,
        "block": book.block and "{}x{}".format(*book.block),
        "weighted": book.weights is not None,
        "distortion": book.distortion if book.history else None,
        "iterations": book.iterations,
        "id_for_8_bits": codebook_id(book.vectors, 1).hex(),
        "id_for_16_bits": codebook_id(book.vectors, 2).hex(),
    }


def describe_picture(file: BinaryIO) -> dict[str, Any]:
    start = file.tell()
    plan, blocks = read_plan(file)
    read_body(blocks, plan.body_bytes)
    rate = plan.rate(file.tell() - start)
    return {
        "width": plan.width,
        "height": plan.height,
        "channels": max(plan.channels, 1),
        "bits_per_sample": 8 * plan.sample_bytes,
        "lossy": True,
        "block": "{}x{}".format(*plan.block),
        "codewords": plan.size,
        "codebook_embedded": bool(plan.embedded),
        "codebook_id": plan.codebook_id.hex(),
        "bits_per_pixel_with_codebook": rate.with_codebook,
        "bits_per_pixel_without_codebook": rate.without_codebook,
    }
