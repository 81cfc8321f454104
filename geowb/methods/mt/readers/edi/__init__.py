"""EDI files (SEG, 1987)."""
