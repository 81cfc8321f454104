"""Arrays in, responses and derivatives out. Every kernel takes a leading batch axis; none sees xarray."""
