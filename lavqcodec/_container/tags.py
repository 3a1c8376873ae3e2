"""A block's head is one number: its payload's size, and a tag in the low bits."""

TAG_BITS = 3
TAG_MASK = (1 << TAG_BITS) - 1
MOST_HEAD_BYTES = 5
MOST_PAYLOAD_BYTES = (1 << (7 * MOST_HEAD_BYTES - TAG_BITS)) - 1

# Tags 0 to 4 mean what the stream's type says.
HEADER_TAG = 5  # never a block's: it is what the magic's first byte would be read as
SEGMENT_END = 6
STREAM_END = 7
