"""The encoder's choice of a scale for a band, and of the setting that is then right for its codes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lavqcodec._pictures.geometry import Picture, sampled_rows, used_depth
from lavqcodec._pictures.paper import BlockSetting
from lavqcodec._pictures.predictive import SampleSetting
from lavqcodec._pictures.scales import GRID_CODES, IDENTITY, Scale, exact_scale, gridded, keys_of, ranked
from lavqcodec._pictures.tables import Keys

Setting = SampleSetting | BlockSetting  # in the samples' units, or in codes

_GRID_STEPS = (15, 7, 3, 1)  # to a step of the quantizer. More predict better, but the range must fit in a plane.
_FINEST_STEP = 2.0**-21  # of a typical float, which is 4 to 8 of its last places; a finer step gains nothing
_OUTLYING = 1024  # times a typical float; larger ones are few, and may be sent apart
_FINEST_GRID = 2.0**-24  # of the largest float, at level paper
_OUTLIER_RARITY = 100  # at most one sample in so many, at either end
_OUTLIER_TOLERANCES = 64  # so that a coarse allowance is not undone by exact samples


class Conversion(NamedTuple):
    scale: Scale
    keys: Keys
    setting: Setting


def convert(samples: Picture, setting: Setting, before: Scale) -> Conversion:
    """`samples` are finite."""
    keys = keys_of(samples)
    if keys.itemsize == 2:
        scale = ranked(samples, keys, setting.step, before) if isinstance(setting, SampleSetting) else None
        return Conversion(scale, keys, setting.exact()) if scale else Conversion(IDENTITY, keys, setting)
    lossy = None
    if samples.dtype.kind == "f" and isinstance(setting, BlockSetting):
        lossy = _for_blocks(samples, setting, before)
    elif samples.dtype.kind == "f" and isinstance(setting, SampleSetting) and setting.step:
        lossy = _for_prediction(samples, keys, setting, before)
    return lossy or Conversion(exact_scale(samples, keys, before), keys, setting.exact())


def outliers(samples: Picture, setting: Setting) -> NDArray[np.bool_] | None:
    """At level paper, the few samples, such as hot pixels, that would stretch the log quantizer far beyond the rest."""
    if not (isinstance(setting, BlockSetting) and setting.logarithmic and samples.itemsize > 1):
        return None
    ends = [samples.size // _OUTLIER_RARITY, -1 - samples.size // _OUTLIER_RARITY]
    least, most = np.partition(samples, ends, axis=None)[ends].astype(np.float64)
    span = most - least if samples.dtype.kind == "f" else 1 << used_depth(int(most - least))
    margin = max(span, _OUTLIER_TOLERANCES * math.sqrt(setting.limit / math.prod(setting.options.block)))
    found: NDArray[np.bool_] = np.abs(samples - np.full(1, (least + most) / 2)) > margin
    return found if found.any() else None


def _for_blocks(samples: Picture, setting: BlockSetting, before: Scale) -> Conversion | None:
    least, most = float(samples.min()), float(samples.max())
    spacing = max((most - least) / GRID_CODES, max(-least, most) * _FINEST_GRID)
    if least == most or setting.limit < math.prod(setting.options.block) * spacing**2:
        return None
    return Conversion(*gridded(samples, spacing, before), setting.in_units_of(spacing))


def _for_prediction(samples: Picture, keys: Keys, setting: SampleSetting, before: Scale) -> Conversion | None:
    sizes, step = np.abs(sampled_rows(samples)), setting.step
    sizes = np.sort(sizes[sizes > 0])
    if len(sizes) and step < float(sizes[len(sizes) // 2]) * _FINEST_STEP:
        return None
    if scale := ranked(samples, keys, step, before):
        return Conversion(scale, keys, setting.exact())
    least, most = float(samples.min()), float(samples.max())
    if setting.bounded:  # a point of the grid moves by half a last place in becoming a float32
        largest = min(max(-least, most), _OUTLYING * float(sizes[len(sizes) // 2]) if len(sizes) else math.inf)
        step -= min(2.0 ** (math.frexp(largest)[1] - 24), step / 4)
    steps = next((steps for steps in _GRID_STEPS if (most - least) * steps <= GRID_CODES * step), 1)
    return Conversion(*gridded(samples, step / steps, before), setting._replace(step=steps))
