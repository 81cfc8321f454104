"""Basins: their cells, the density of their fill, and points of known depth."""
