"""Gravity over buried bodies and basins."""
