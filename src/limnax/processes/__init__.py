"""Pure formulas that models share. They take arrays, and know nothing of any model.

Those that a module lists in `__all__` are public. The others serve the built-in models.
"""
