from lavqcodec._kernels.mixing_portable import LEAST_MEMORY as LEAST_MEMORY
from lavqcodec._kernels.mixing_portable import MixingModel as MixingModel
