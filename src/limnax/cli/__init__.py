"""The `limnax` command: a thin layer over the Python functions."""
