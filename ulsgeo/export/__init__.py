"""What a planner opens: GeoJSON, QGIS files, the web map and the report."""
