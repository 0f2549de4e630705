"""The values that every other part passes around, and the files that hold them."""
