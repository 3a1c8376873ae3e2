"""XTCE definitions. What one says of raw values is either honoured or refused by name."""
