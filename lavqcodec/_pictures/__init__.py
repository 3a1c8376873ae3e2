"""What lavqcodec.image and lavqcodec.video share (docs/format/pictures.md)."""
