"""GeoPackages to GeoDataFrames to arrays, and back."""
