"""Designs and analyses. They know a model only by its declarations."""
