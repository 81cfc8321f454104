"""Vectors in, vectors out. Every solver takes a leading batch axis; none sees xarray or any physics."""
