"""Choosing among formulations: each is fitted, and all are ranked on held-out samples."""
