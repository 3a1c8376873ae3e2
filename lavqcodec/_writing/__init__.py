"""From the user's bytes and options, through the framer and the model, to a stream of records."""
