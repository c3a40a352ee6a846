"""Files and units. What leaves here is checked, and in the units that a model declares."""
