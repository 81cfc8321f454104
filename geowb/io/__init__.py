"""Field formats, export, and the netCDF files of `save` and `load`."""
