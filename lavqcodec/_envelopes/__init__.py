"""Protocols as descriptions: what an envelope is, and the cutting, inference and restoring of its records."""
