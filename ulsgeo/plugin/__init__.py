"""The QGIS plugin: in_qgis/ is its code, and package.py makes its zip."""
