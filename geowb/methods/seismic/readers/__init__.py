"""Readers of seismic field files."""
