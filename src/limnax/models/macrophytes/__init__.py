"""Submersed plants and dissolved oxygen, after the MCPLANT report (2000)."""
