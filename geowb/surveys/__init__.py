"""Labelled data. A module per method joins its survey to its physics."""
