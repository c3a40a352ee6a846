"""Microbial decomposition in a lake, after Clesceri, Park and Bloomfield (1977)."""
