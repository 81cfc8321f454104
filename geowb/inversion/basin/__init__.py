"""The parts of an inversion that only a large basin needs: known depths, matrix-free steps and error bars."""
