"""Occam's inversion: the smoothest model that fits, for any number of cells."""
