"""The lake and culture models of Hornberger, Kelly and Lederman (1975)."""
