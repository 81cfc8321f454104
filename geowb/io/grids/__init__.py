"""Grid files: Surfer, ESRI and netCDF."""
