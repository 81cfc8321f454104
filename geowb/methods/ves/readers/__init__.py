"""Readers of resistivity field files."""
