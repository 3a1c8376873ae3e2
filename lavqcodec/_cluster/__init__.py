"""Compresses, restores, checks and reads files as tasks on a Dask cluster."""
