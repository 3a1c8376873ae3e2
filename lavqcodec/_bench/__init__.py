"""Size, speed and memory of each level beside other compressors."""
