"""Results in the project: in one group, and in the order and with the styles that ulsgeo gave."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring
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
        saved = _project_beside(path)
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
            _set_state(group, branch)
            for entry in branch:
                layer = QgsVectorLayer(sources[entry.get("id")], entry.get("name"), "ogr")
                _set_state(group.addLayer(project.addMapLayer(layer, False)), entry)


def verdict_beside(geopackage: Path) -> str:
    """Return a layout's verdict in full, which is the first line of its project's abstract."""
    return _project_beside(geopackage).findtext("projectMetadata/abstract", "").partition("\n")[0]


def _project_beside(geopackage: Path) -> Element:
    with ZipFile(geopackage.with_suffix(".qgz")) as archive:
        return fromstring(archive.read(f"{geopackage.stem}.qgs"))


def _set_state(node: Any, saved: Element) -> None:
    node.setItemVisibilityChecked(saved.get("checked") == "Qt::Checked")
    node.setExpanded(saved.get("expanded") == "1")


LOADER = Loader()
"""Made when QGIS imports the plugin, and so on the main thread."""
