"""Constants that several layers share."""

GRAVITATIONAL_CONSTANT = 6.6743e-11  # m³/(kg s²)
MILLIGAL = 1e-5  # m/s²

#: The dimensions of a map, in their order.
GRID_DIMS = ("northing", "easting")
