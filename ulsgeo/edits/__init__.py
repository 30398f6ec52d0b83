"""What a planner changed in QGIS or in Python, read before anything else looks at the layers."""
