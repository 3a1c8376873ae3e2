"""A small generated file of each format, with some meaning."""

import io
from functools import cache

import numpy as np
import pydicom
import tifffile
from astropy.io import fits
from PIL import Image

from tests.media.trips import noise

SIZE = (5, 8)


def dicom_dataset(stored, reading="MONOCHROME2", bits=None):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.PatientName, dataset.RescaleSlope, dataset.RescaleIntercept = "Generated^Case", 1, -1024
    dataset.set_pixel_data(stored, reading, bits or 8 * stored.itemsize, generate_instance_uid=False)
    return dataset


def _masked_tiff(file):
    tags = [(33550, "d", 3, (30, 30, 0)), (42113, "s", 0, "7")]
    with tifffile.TiffWriter(file, byteorder=">") as writer:
        writer.write(noise(SIZE, "u2", 4095), photometric="miniswhite", bitspersample=12, extratags=tags, metadata=None)
        writer.write(np.eye(*SIZE, dtype=bool), photometric="mask", subfiletype=4, metadata=None)


def _fits(file):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(noise((1, 2, *SIZE), "i4", 999))]).writeto(file)


_MAKERS = {
    "palette.png": lambda file: Image.fromarray(noise((*SIZE, 3))).quantize(4).save(file, "PNG", transparency=1),
    "keyed.png": lambda file: Image.fromarray(noise((*SIZE, 3))).save(
        file, "PNG", transparency=(1, 2, 200), dpi=(9, 9)
    ),
    "masked.tif": _masked_tiff,
    "stack.tif": lambda file: tifffile.imwrite(file, noise((2, 2, *SIZE), "f4"), imagej=True, truncate=True),
    "cube.fits": _fits,
    "slice.dcm": lambda file: dicom_dataset(noise(SIZE, "i2", 999), bits=12).save_as(file, enforce_file_format=True),
    "noted.pgm": lambda file: file.write(b"P2 # note\n2 2 99\n1 2 3 4\n"),
    "bands.pam": lambda file: file.write(b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 9\nTUPLTYPE AB\nENDHDR\n\1\2"),
    "scaled.pfm": lambda file: file.write(b"Pf\n1 1\n2\n\x40\0\0\0"),
    "flags.npy": lambda file: np.save(file, np.eye(3, dtype=bool)),
    "palette.bmp": lambda file: Image.fromarray(noise((*SIZE, 3))).quantize(4).save(file, "BMP"),
}
NAMES = list(_MAKERS)


@cache
def sample_file(name):
    _MAKERS[name](file := io.BytesIO())
    return file.getvalue()
