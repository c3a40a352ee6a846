"""Pure formulas that models share. They take arrays, and know nothing of any model."""
