"""Labels to vectors and back: simulation, inversion and ensembles."""
