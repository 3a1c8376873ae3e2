"""Streams of records: from the user's bytes and options to the framer and the model, and back."""
