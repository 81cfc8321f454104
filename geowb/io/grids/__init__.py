"""Grid files: Surfer, ESRI, netCDF, GeoTIFF, GXF and ICGEM."""
