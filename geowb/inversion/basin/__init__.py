"""What a basin of many cells needs of its own: known depths, matrix-free steps and their error bars."""
