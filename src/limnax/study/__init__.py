"""The study file: its keys, and running one."""
