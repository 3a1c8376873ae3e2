"""From a stream of records back to its content: in pieces, at once, from any place, or around damage."""
