"""A slow decoder of pictures and video, written from docs/format/picture*.md. It uses no lavqcodec code."""
