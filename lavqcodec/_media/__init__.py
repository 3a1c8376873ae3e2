"""Picture and video files of other formats, to arrays and back."""
