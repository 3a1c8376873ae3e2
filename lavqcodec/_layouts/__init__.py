"""Layouts: where a record's fields lie, read from the forms that users have, and the error bounds set on them."""
