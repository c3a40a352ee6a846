"""Fitting a study to its observations, and judging how far the fit can be trusted."""
