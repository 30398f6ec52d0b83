"""Users' points, lines and polygons, and where on Earth they are."""
