"""The project's layers as files that ulsgeo can read, with selections and unsaved edits."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterFileWriter,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .installation import RunError


def file_of(layer: Any) -> Path | None:
    """Return the file that holds a layer, if one does."""
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    return Path(path).resolve() if path and Path(path).is_file() else None


def layers_in(project: Any, path: Path) -> list[Any]:
    """Return the project's layers that come from a file."""
    layers = project.mapLayers().values() if project else ()
    return [layer for layer in layers if file_of(layer) == path.resolve()]


def write_features(source: Any, path: Path, transforms: Any) -> None:
    """Write a source's features to a GeoPackage, valid or not: ulsgeo mends or names bad ones."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.layerOptions = ["FID=ulsgeo_row"]  # A column `fid` of the user's need not be unique.
    writer = QgsVectorFileWriter.create(
        str(path), source.fields(), source.wkbType(), source.sourceCrs(), transforms, options
    )
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    count = 0
    for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
        if not writer.addFeature(feature):
            reason = writer.errorMessage()
            raise RunError(f"The layer {source.sourceName()} could not be copied: {reason}")
        count += 1
    del writer  # This closes the file.
    if not count:
        raise RunError(f"The layer {source.sourceName()} has no features, or none is selected.")


def raster_settings(layer: Any, copy: Path, transforms: Any) -> dict[str, Any]:
    """Return the `population` settings for a raster, which is copied only if it is not a file."""
    provider = layer.dataProvider()
    if layer.providerType() not in ("gdal", "virtualraster") or not provider.xSize():
        raise RunError(
            f"The layer {layer.name()} is a picture from a service, not a raster of people."
        )
    settings: dict[str, Any] = {"file": str(Path(layer.source()).absolute())}
    if not Path(layer.source()).is_file():
        pipe = QgsRasterPipe()
        pipe.set(provider.clone())
        size = (provider.xSize(), provider.ySize())
        QgsRasterFileWriter(str(copy)).writeRaster(
            pipe, *size, provider.extent(), layer.crs(), transforms
        )
        settings["file"] = str(copy)
    # What the user has set in the layer's properties is not in its file.
    if layer.crs().isValid() and layer.crs() != provider.crs():
        settings["crs"] = layer.crs().authid() or layer.crs().toWkt()
    for missing in provider.userNoDataValues(1)[:1]:
        settings["nodata"] = missing.min()
    return settings


def copy_with_edits(path: Path, edited: list[Any], copy: Path) -> None:
    """Copy a GeoPackage, and make some of its layers' unsaved edits in the copy alone."""
    # A plain copy of the file would miss what QGIS has saved but still holds in the journal.
    original, new = sqlite3.connect(str(path)), sqlite3.connect(str(copy))
    with closing(original), closing(new):
        original.backup(new)
    for layer in edited:
        name = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())["layerName"]
        target = QgsVectorLayer(f"{copy}|layername={name}", name, "ogr")
        _replay(layer, target.dataProvider())


def _replay(layer: Any, target: Any) -> None:
    """Apply a layer's edit buffer to a provider. This keeps features that a filter hides."""
    edits, fields = layer.editBuffer(), layer.fields()
    done = [not edits.addedAttributes() or target.addAttributes(edits.addedAttributes())]
    # From each of the layer's columns to the target's. Joined and virtual ones have none.
    columns = {}
    for index, field in enumerate(fields):
        if fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider:
            columns[index] = fields.fieldOriginIndex(index)
        elif fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginEdit:
            columns[index] = target.fields().indexOf(field.name())
    # A pasted or split feature repeats its original's key.
    columns = {old: new for old, new in columns.items() if new not in target.pkAttributeIndexes()}
    values = {
        key: {columns[index]: value for index, value in changes.items() if index in columns}
        for key, changes in edits.changedAttributeValues().items()
    }
    added = []
    for _, feature in sorted(edits.addedFeatures().items(), reverse=True):  # Keys count down.
        added.append(QgsFeature(target.fields()))
        added[-1].setGeometry(feature.geometry())
        for old, new in columns.items():
            added[-1].setAttribute(new, feature.attribute(old))
    for change, content in (
        (target.changeAttributeValues, values),
        (target.changeGeometryValues, edits.changedGeometries()),
        (target.deleteFeatures, edits.deletedFeatureIds()),
        (lambda features: target.addFeatures(features)[0], added),
    ):
        done.append(not content or change(content))
    if not all(done):
        raise RunError(
            f"The unsaved edits of {layer.name()} could not be read ({' '.join(target.errors())}). "
            "Save them, and run this again."
        )
