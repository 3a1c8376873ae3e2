"""Errors about data. Bad arguments raise ValueError or TypeError instead."""


class LavqError(Exception):
    """Base of every error about data."""
