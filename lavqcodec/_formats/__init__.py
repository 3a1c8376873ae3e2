"""A module for each format of telemetry."""
