"""MT file formats other than EDI, and the detection of all."""
