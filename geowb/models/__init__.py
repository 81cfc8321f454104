"""Labelled earth models, series bases, and their layout as parameter vectors."""
