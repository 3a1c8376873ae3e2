"""The measurements behind `lavq compare` and `lavq reproduce`."""
