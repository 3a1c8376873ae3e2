"""Compiled kernels, built from cython_src/. Private: they trust the Python layer to check arguments."""
