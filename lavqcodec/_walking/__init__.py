"""What the formats that need code share: the face of cython_src/formats."""
