"""The Peru upwelling of Kremer and Sutinen (1975): their scheme, and a conservative form."""
