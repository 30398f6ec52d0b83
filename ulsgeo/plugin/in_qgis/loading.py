"""Results in the project: in one group, and in the order and with the styles that ulsgeo gave."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot


class Loader(QObject):
    """Adds layers on the main thread, whichever thread asks.

    Processing's own way to load results does nothing after Cancel, and has no nested groups.
    """

    asked = pyqtSignal(object, str, str)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._load)

    @pyqtSlot(object, str, str)  # type: ignore[untyped-decorator]
    def _load(self, project: Any, geopackage: str, what: str) -> None:
        path = Path(geopackage)
        with ZipFile(path.with_suffix(".qgz")) as archive:
            saved = fromstring(archive.read(f"{path.stem}.qgs"))
        # Each source is "./FILE|layername=NAME", and the GeoPackage stores each layer's style.
        sources = {
            layer.findtext("id"): f"{path}|{layer.findtext('datasource', '').partition('|')[2]}"
            for layer in saved.iter("maplayer")
        }
        root = project.layerTreeRoot()
        for earlier in root.findGroups():
            if earlier.customProperty("ulsgeo"):  # It would show through the new one.
                earlier.setItemVisibilityChecked(False)
                earlier.setExpanded(False)
        top = root.insertGroup(0, f"{saved.findtext('title')}: {what}")
        top.setCustomProperty("ulsgeo", True)
        for branch in saved.findall("layer-tree-group/layer-tree-group"):
            group = top.addGroup(branch.get("name"))
            group.setExpanded(branch.get("expanded") == "1")
            for entry in branch:
                layer = QgsVectorLayer(sources[entry.get("id")], entry.get("name"), "ogr")
                node = group.addLayer(project.addMapLayer(layer, False))
                node.setItemVisibilityChecked(entry.get("checked") == "Qt::Checked")
                node.setExpanded(entry.get("expanded") == "1")


LOADER = Loader()
"""Made when QGIS imports the plugin, and so on the main thread."""
