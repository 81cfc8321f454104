"""The readings of a relative gravimeter."""
