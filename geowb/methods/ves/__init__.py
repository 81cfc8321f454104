"""Vertical electrical soundings."""
