"""The netCDF files of `save` and `load`."""
