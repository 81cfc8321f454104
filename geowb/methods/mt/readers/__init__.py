"""Readers of MT field files."""
