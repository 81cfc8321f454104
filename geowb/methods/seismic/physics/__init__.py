"""Seismic kernels: plain arrays in, responses and derivatives out, with a leading batch axis."""
