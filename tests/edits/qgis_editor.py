"""Run by the system's Python: hold a project open in QGIS, and edit it as each line of input says.

A line is a JSON list: the name of a function here, and its arguments.
"""

import json
import sys

from qgis.core import QgsApplication, QgsFeature, QgsField, QgsGeometry, QgsProject
from qgis.PyQt.QtCore import QVariant


def editing(name):
    layers = QgsProject.instance().mapLayers().values()
    (layer,) = (each for each in layers if each.source().endswith(f"layername={name}"))
    assert layer.isEditable() or layer.startEditing()
    return layer


def add_field(name, field):
    assert editing(name).addAttribute(QgsField(field, QVariant.Int))


def change(name, where, values):
    """Change the first feature that matches, or a new one if `where` is None."""
    layer = editing(name)
    feature = next(layer.getFeatures(where)) if where else QgsFeature(layer.fields())
    for field, value in values.items():
        if field == "wkt":
            feature.setGeometry(QgsGeometry.fromWkt(value))
        else:
            feature[field] = value
    assert (layer.updateFeature if where else layer.addFeature)(feature)


def delete(name, where):
    layer = editing(name)
    assert layer.deleteFeature(next(layer.getFeatures(where)).id())


def save_edits():
    """Save every layer, and stay in editing mode."""
    for layer in QgsProject.instance().mapLayers().values():
        assert not layer.isEditable() or layer.commitChanges(False), layer.commitErrors()


def save_style(name):
    editing(name).saveStyleToDatabase("mine", "", True, "")


def save_project_in(geopackage):
    assert QgsProject.instance().write(f"geopackage:{geopackage}?projectName=mine")


application = QgsApplication([], False)
application.initQgis()
assert QgsProject.instance().read(sys.argv[1])
for line in sys.stdin:
    function, *arguments = json.loads(line)
    globals()[function](*arguments)
    print("done", flush=True)
QgsProject.instance().clear()
application.exitQgis()
