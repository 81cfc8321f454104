"""Readers of gravity field files."""
