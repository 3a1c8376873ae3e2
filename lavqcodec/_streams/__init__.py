"""Streams of records: what their writer and their reader share, and the file object that does both."""
