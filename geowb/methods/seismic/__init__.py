"""Seismic refraction and surface-wave dispersion."""
