"""`lavq explain`: where the bits of a compressed file go, by kind of record and field."""
