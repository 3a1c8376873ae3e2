"""The mixing model, compiled for CPUs with AVX2."""

include "model.pxi"
