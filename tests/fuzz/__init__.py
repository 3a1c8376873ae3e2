"""Fuzzes our own parsers and kernels (docs/robustness.md)."""
