from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.cli.running import run
from tests.media.samples import dicom_dataset
from tests.media.trips import assert_same, largest_error, noise, refusal, samples, trip

SIZE = (9, 13)


def save(dataset):
    dataset.save_as("a.dcm", enforce_file_format=True)


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
@pytest.mark.parametrize(
    ("stored", "reading", "bits"),
    [
        (noise(SIZE, "i2", 4095) - 2048, "MONOCHROME2", 12),
        (noise((3, *SIZE), "u2"), "MONOCHROME1", 16),
        (noise((*SIZE, 3)), "YBR_FULL", 8),
    ],
)
def test_an_uncompressed_file_comes_back_byte_for_byte(stored, reading, bits, syntax):
    dataset = dicom_dataset(stored, reading, bits)
    dataset.file_meta.TransferSyntaxUID = syntax
    save(dataset)
    assert "dropped" not in trip("a.dcm", "b.dcm")
    assert Path("b.dcm").read_bytes() == Path("a.dcm").read_bytes()
    assert "DICOM attributes, with the rescale" in trip("a.dcm", "b.npy")
    assert_same(np.load("b.npy"), stored)


@pytest.mark.parametrize(("shape", "reading"), [(SIZE, "MONOCHROME2"), ((*SIZE, 3), "RGB")])
@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_compressed_frames_are_unpacked(syntax, shape, reading):
    dataset = dicom_dataset(stored := noise(shape), reading)
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    else:
        is_ls = syntax == uid.JPEGLSLossless
        frame = imagecodecs.jpegls_encode(stored) if is_ls else imagecodecs.jpeg8_encode(stored, lossless=True)
        dataset.PixelData, dataset.file_meta.TransferSyntaxUID = encapsulate([bytes(frame)]), syntax
    save(dataset)
    trip("a.dcm", "b.dcm")
    assert_same(pydicom.dcmread("b.dcm").pixel_array, stored)


def test_a_lossy_copy_keeps_its_depth_and_padding_and_says_that_it_is_lossy():
    dataset = dicom_dataset(stored := noise(SIZE, "u2", 15) + 4080, bits=12)
    dataset.add_new("PixelPaddingValue", "US", 4090)
    save(dataset)
    trip("a.dcm", "b.dcm", "--max-error", 4)
    got = pydicom.dcmread("b.dcm")
    assert 0 < largest_error(got.pixel_array, stored) <= 4 and np.array_equal(got.pixel_array == 4090, stored == 4090)
    assert got.LossyImageCompression == "01" and got.SOPInstanceUID != "1.2.3" and got.SOPInstanceUID.is_valid


def test_bits_above_the_samples_are_named():
    dataset = dicom_dataset(stored := noise(SIZE, "u2", 4095), bits=12)
    dataset.PixelData = (stored | 0x8000).tobytes()
    save(dataset)
    assert "above each sample's 12 bits" in trip("a.dcm", "b.npy")
    assert_same(samples("a.dcm"), stored)


def test_names_and_refusals():
    save(dicom_dataset(noise(SIZE)))
    run("image", "encode", "a.dcm", "-o", "IM1.lavq")
    assert "IM1.dcm" in run("image", "decode", "IM1.lavq").stderr
    Path("cut.dcm").write_bytes(Path("a.dcm").read_bytes()[:-9])
    assert "cannot be read" in refusal("cut.dcm")
    np.save("a.npy", noise(SIZE))
    run("image", "encode", "a.npy")
    assert "no DICOM attributes" in run("image", "decode", "a.npy.lavq", "-o", "b.dcm", code=1).stderr
