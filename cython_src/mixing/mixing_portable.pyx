"""The mixing model, compiled for any CPU."""

include "model.pxi"
