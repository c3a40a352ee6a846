"""Models, runs and fits as tables: to read in a terminal or a notebook, or to export."""
