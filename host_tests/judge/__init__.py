"""Holds the judge against whole chips, on drawn logs and families. `proof` runs it at length."""
