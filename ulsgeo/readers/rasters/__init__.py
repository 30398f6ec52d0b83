"""Users' rasters of people."""
